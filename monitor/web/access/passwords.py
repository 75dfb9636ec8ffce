"""Passwords: their Argon2 hashes, and the limit on guessing them."""

import hashlib
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from monitor.errors import InputError
from monitor.values.times import MINUTE

SHORTEST = 10
_WINDOW = 15 * MINUTE
_GUESSES_AT_A_NAME_FROM_AN_ADDRESS = 5
_GUESSES_FROM_AN_ADDRESS = 30
_GUESSES_AT_A_NAME = 100
"""High, since whoever reaches it also keeps the account's owner from logging in."""
_MOST_REMEMBERED = 10_000

_hasher = PasswordHasher()


def hash_password(password: str) -> str:
    if len(password) < SHORTEST:
        raise InputError(f"the password is too short: use at least {SHORTEST} characters")
    return _hasher.hash(password)


def is_password(password: str, password_hash: str | None) -> bool:
    """Takes as long without a hash, so that the delay does not tell which accounts exist."""
    try:
        return _hasher.verify(password_hash or _hash_of_nobody(), password)
    except (VerificationError, InvalidHashError):
        return False


@cache
def _hash_of_nobody() -> str:
    return _hasher.hash(secrets.token_hex())


class TooManyGuessesError(Exception):
    def __init__(self, seconds: float) -> None:
        super().__init__(f"too many wrong passwords: try again in {seconds // 60 + 1:.0f} min")
        self.seconds = seconds


class _Guess(NamedTuple):
    time: float
    address: str
    name: str | None
    digest: bytes


class GuessLimit:
    """Refuses further tries after too many wrong ones. People who are logged in stay so.

    The same wrong secret counts once, so a script with an old one locks nobody out.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._wrong: deque[_Guess] = deque(maxlen=_MOST_REMEMBERED)
        self._key = secrets.token_bytes(16)
        self._lock = threading.Lock()

    def attempt(
        self, address: str, name: str | None, secret: bytes, is_right: Callable[[], bool]
    ) -> bool:
        """`name` is None for the token. Tries take turns, so none can slip past the count."""
        digest = hashlib.blake2b(secret, key=self._key).digest()
        with self._lock:
            guess = _Guess(self._clock(), address, name and name.casefold()[:100], digest)
            while self._wrong and self._wrong[0].time <= guess.time - _WINDOW:
                self._wrong.popleft()
            self._check(guess)
            if is_right():
                return True
            if all(earlier[1:] != guess[1:] for earlier in self._wrong):
                self._wrong.append(guess)
            return False

    def _check(self, guess: _Guess) -> None:
        # Wrong passwords must not stop the programs that use the token from the same address.
        alike = [one for one in self._wrong if (one.name is None) == (guess.name is None)]
        from_address = [one for one in alike if one.address == guess.address]
        limits = [(from_address, _GUESSES_FROM_AN_ADDRESS)]
        if guess.name is not None:
            at_name = [one for one in alike if one.name == guess.name]
            both = [one for one in at_name if one.address == guess.address]
            limits += [(at_name, _GUESSES_AT_A_NAME), (both, _GUESSES_AT_A_NAME_FROM_AN_ADDRESS)]
        if ends := [made[-most].time + _WINDOW for made, most in limits if len(made) >= most]:
            raise TooManyGuessesError(max(ends) - guess.time)
