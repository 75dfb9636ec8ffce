"""Reads the PUBLISH packets of MQTT 3.1.1 in bulk, several times quicker than paho does."""

from functools import lru_cache

Publish = tuple[str, bytes, int | None, bool]
"""The topic, the payload, the id to acknowledge at QoS 1, and whether it was retained."""

_PUBLISH, _TYPE_AND_QOS_2, _QOS_1, _RETAIN = 0x30, 0xF4, 0x02, 0x01


def take_publishes(unread: bytearray) -> list[Publish]:
    """Removes the whole messages at the start. Anything else, or anything odd, is left to paho."""
    data, start = bytes(unread), 0
    found: list[Publish] = []
    while start + 5 <= len(data) and (flags := data[start]) & _TYPE_AND_QOS_2 == _PUBLISH:
        length, body = data[start + 1], start + 2
        if length >= 128:
            if data[body] >= 128:
                break  # 16 kB or more, where paho's cost no longer matters
            length, body = (length & 127) | data[body] << 7, body + 1
        end = body + length
        topic_end = body + 2 + (data[body] << 8 | data[body + 1])
        payload = topic_end + 2 if flags & _QOS_1 else topic_end
        if not payload <= end <= len(data):
            break
        number = data[topic_end] << 8 | data[topic_end + 1] if flags & _QOS_1 else None
        topic = _topic(data[body + 2 : topic_end])
        found.append((topic, data[payload:end], number, bool(flags & _RETAIN)))
        start = end
    del unread[:start]
    return found


@lru_cache(maxsize=256)
def _topic(spelt: bytes) -> str:
    try:
        return spelt.decode()
    except UnicodeDecodeError:
        return ""
