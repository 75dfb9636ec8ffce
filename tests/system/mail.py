"""A mail server that answers as RFC 5321 and RFC 4954 say, with mailboxes that can be closed."""

import base64
import email
import email.policy
import threading
from collections import defaultdict
from socketserver import StreamRequestHandler, ThreadingTCPServer


class _Session(StreamRequestHandler):
    def say(self, text):
        self.wfile.write(text.encode() + b"\r\n")

    def handle(self):
        server, recipients = self.server, []
        self.say("220 localhost")
        for line in self.rfile:
            verb, _, rest = line.decode().strip().partition(" ")
            match verb.upper():
                case "EHLO":
                    self.say("250-localhost\r\n250 AUTH PLAIN")
                case "AUTH":
                    server.logins += 1
                    right = base64.b64decode(rest.split()[1]).endswith(b"\0secret")
                    self.say("235 2.7.0 OK" if right else "535 5.7.8 Credentials invalid")
                case "RCPT" if (mailbox := rest[4:-1]) in server.closed:
                    self.say("550 5.1.1 No such mailbox")
                case "RCPT":
                    recipients.append(mailbox)
                    self.say("250 OK")
                case "DATA":
                    self.say("354 Go on")
                    lines = iter(self.rfile.readline, b".\r\n")
                    text = b"".join(one.removeprefix(b".") for one in lines)
                    mail = email.message_from_bytes(text, policy=email.policy.default)
                    while recipients:
                        server.mailboxes[recipients.pop()].append(mail)
                    self.say("250 OK")
                case "QUIT":
                    return self.say("221 Bye")
                case _:
                    self.say("250 OK")
        return None


class MailServer(ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, closed=()):
        super().__init__(("127.0.0.1", 0), _Session)
        self.closed, self.mailboxes, self.logins = set(closed), defaultdict(list), 0

    def url(self, query, password="secret"):
        port = self.server_address[1]
        return f"mailto://me:{password}@127.0.0.1:{port}?from=me@example.org&{query}"

    def subjects(self, mailbox):
        return [mail["Subject"] for mail in self.mailboxes[mailbox]]

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
