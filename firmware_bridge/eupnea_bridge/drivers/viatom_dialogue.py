"""Asks a Viatom or Wellue ring one thing at a time, and waits for its reply."""

import asyncio
from contextlib import suppress
from dataclasses import replace

from eupnea_bridge.drivers.viatom_frames import (
    REPLY_LEAD,
    REQUESTS,
    S_LEAD,
    S_REPLIES,
    S_REQUESTS,
    Command,
    Reassembler,
    Reply,
    SCommand,
    build_request,
    hello,
    key_in_hello_reply,
)
from eupnea_bridge.errors import BridgeError, PacketError
from eupnea_bridge.readings import RawPacket
from eupnea_bridge.session import Limits, Session

_STATUS_OK = 0
_PAUSE_BETWEEN_PIECES_S = 0.02
_S_NAMES_WITHOUT_HELLO = ("Band-WU", "O2RMed S")
_HELLO_WAIT_S = 1
_AES_BLOCK_BITS = 128


class RefusedError(BridgeError):
    """The ring answered a request with an error."""


def brief_wait_s(limits: Limits) -> float:
    """Return how long to wait for a reply that may never come, and that we can do without."""
    return limits.answer_s / 3


class _Exchange:
    """Brings a request, which is sent in one task, together with its reply from a callback."""

    def __init__(self, characteristic: str) -> None:
        self._characteristic = characteristic
        self._replies: asyncio.Queue[Reply] | None = None
        """There only while a request waits. Replies to polls come at other times."""

    def deliver(self, replies: list[Reply]) -> None:
        if self._replies is not None:
            for reply in replies:
                self._replies.put_nowait(reply)

    async def ask(
        self, session: Session, request: bytes, *, limit_s: float, code: int | None = None
    ) -> Reply:
        """Send a request, and return the next reply, or the next that has `code`."""
        replies: asyncio.Queue[Reply] = asyncio.Queue()
        self._replies = replies
        try:
            await session.write_in_pieces(self._characteristic, request, _PAUSE_BETWEEN_PIECES_S)
            async with asyncio.timeout(limit_s):
                while True:
                    reply = await replies.get()
                    if code is None or reply.code == code:
                        return reply
        finally:
            self._replies = None


class Dialogue:
    """One connection's traffic with a ring of the first generation."""

    def __init__(self) -> None:
        self._reassembler = Reassembler(REPLY_LEAD)
        self._exchange = _Exchange(REQUESTS)

    def receive(self, packet: RawPacket) -> list[bytes]:
        """Take a notification, and return the payloads of the good replies that it completes."""
        replies = self._reassembler.add(packet.data, packet.arrival_s)
        self._exchange.deliver(replies)
        return [reply.payload for reply in replies if reply.code == _STATUS_OK]

    async def ask(
        self, session: Session, command: Command, payload: bytes = b"", block: int = 0
    ) -> bytes:
        """Send a command, and return the payload of its reply."""
        request = build_request(command, payload, block)
        reply = await self._exchange.ask(session, request, limit_s=session.limits.answer_s)
        is_for_another_block = reply.number not in (0, block)
        if reply.code != _STATUS_OK or is_for_another_block:
            raise RefusedError("The ring refused a request.")
        return reply.payload


class SDialogue:
    """One connection's traffic with an O2Ring-S, which newer firmware encrypts."""

    def __init__(self) -> None:
        self._reassembler = Reassembler(S_LEAD)
        self._exchange = _Exchange(S_REQUESTS)
        self._key: bytes | None = None
        self._encrypts_empty_payloads = True

    def receive(self, packet: RawPacket) -> list[Reply]:
        """Take a notification, and return the good replies that it completes, decrypted."""
        replies = []
        for reply in self._reassembler.add(packet.data, packet.arrival_s):
            if reply.code == SCommand.HELLO:
                self._key = key_in_hello_reply(reply.payload) or self._key
            elif self._key and reply.payload and reply.is_good:
                reply = replace(reply, payload=_decrypt(reply.payload, self._key))
            replies.append(reply)
        self._exchange.deliver(replies)
        return [reply for reply in replies if reply.is_good]

    def request(self, command: SCommand, payload: bytes = b"") -> bytes:
        """Return the frame for a command, encrypted if this ring wants that."""
        if self._key and (payload or self._encrypts_empty_payloads):
            payload = _encrypt(payload, self._key)
        return build_request(command, payload)

    async def greet(self, session: Session, trial_command: SCommand) -> None:
        """Open the dialogue, and learn whether and how the ring encrypts.

        `trial_command` is one without a payload, which may be sent to find that out.
        """
        await session.subscribe(S_REPLIES)
        if not session.name.startswith(_S_NAMES_WITHOUT_HELLO):
            greeting = hello(int(session.clock.wall_s()))
            with suppress(TimeoutError):  # only a ring that encrypts answers, with its key
                await self._exchange.ask(
                    session, greeting, limit_s=_HELLO_WAIT_S, code=SCommand.HELLO
                )
        if not self._key:
            request = build_request(SCommand.ONLY_WHEN_ASKED, b"\0")
            await session.write_in_pieces(S_REQUESTS, request)
            return
        # Sources disagree on whether an empty payload is encrypted too, so try it.
        try:
            await self.ask(session, trial_command, limit_s=brief_wait_s(session.limits))
        except (TimeoutError, RefusedError):
            self._encrypts_empty_payloads = False

    async def ask(
        self,
        session: Session,
        command: SCommand,
        payload: bytes = b"",
        limit_s: float | None = None,
    ) -> bytes:
        """Send a command, and return the payload of its reply."""
        request = self.request(command, payload)
        limit_s = limit_s or session.limits.answer_s
        reply = await self._exchange.ask(session, request, limit_s=limit_s, code=command)
        if not reply.is_good:
            raise RefusedError("The ring refused a request, as it does while it is worn.")
        return reply.payload


# These two import `cryptography` only when a ring needs it, to spare the live recorder's memory.


def _encrypt(plain: bytes, key: bytes) -> bytes:
    from cryptography.hazmat.primitives import ciphers, padding

    padder = padding.PKCS7(_AES_BLOCK_BITS).padder()
    padded = padder.update(plain) + padder.finalize()
    aes = ciphers.Cipher(ciphers.algorithms.AES(key), ciphers.modes.ECB()).encryptor()
    return aes.update(padded) + aes.finalize()


def _decrypt(secret: bytes, key: bytes) -> bytes:
    from cryptography.hazmat.primitives import ciphers, padding

    aes = ciphers.Cipher(ciphers.algorithms.AES(key), ciphers.modes.ECB()).decryptor()
    unpadder = padding.PKCS7(_AES_BLOCK_BITS).unpadder()
    try:
        padded = aes.update(secret) + aes.finalize()
        return unpadder.update(padded) + unpadder.finalize()
    except ValueError as error:
        raise PacketError("a ring's reply that its key doesn't open") from error
