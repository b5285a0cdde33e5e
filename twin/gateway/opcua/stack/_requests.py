"""A request's way back to its client, and what all services share."""

import asyncio
import math
import secrets
import struct
import time
from collections.abc import Callable, Sequence
from typing import Any, Generic, NoReturn, Protocol, TypeVar

from asyncua import ua
from asyncua.ua.ua_binary import struct_to_binary

from twin.gateway.opcua.stack import _messages

Codes = ua.StatusCodes
Operation = TypeVar("Operation")
Result = TypeVar("Result")

MOST_OPERATIONS = 10_000  # in a request; as asyncua advertises, and so as clients have been set up
MOST_CONTINUATIONS = 100  # of browsing, and of history, for each session
_AT_A_STRETCH = 200  # operations, some 5 ms, after which other clients get their turn


class Clock:
    """What lifetimes are measured by. A test can make it skip."""

    skipped = 0.0

    @classmethod
    def now(cls) -> float:
        return time.monotonic() + cls.skipped


class Sender(Protocol):
    def send(self, body: bytes, request_id: int) -> None: ...


class Request:
    """It is answered once; whatever comes second, a result or a fault, is dropped."""

    def __init__(self, channel: Sender, request_id: int, header: ua.RequestHeader, most_bytes: int) -> None:
        self._channel, self._id, self.handle = channel, request_id, header.RequestHandle
        self.deadline = Clock.now() + (header.TimeoutHint / 1000 or math.inf)
        self.most_bytes, self.answered = most_bytes, False

    def answer(self, response: Any, results: list[bytes] | None = None) -> None:
        """`results`, already encoded, take the place of the response's own empty ones."""
        if self.answered:
            return
        response.ResponseHeader.RequestHandle = self.handle
        body = struct_to_binary(response)
        if results is not None:
            body = b"".join([body[:-8], struct.pack("<i", len(results)), *results, body[-4:]])
        self._send(body, fault=isinstance(response, ua.ServiceFault))

    def answer_encoded(self, kind: int, body: bytes) -> None:
        """`body` is all that follows the header in a response of this kind."""
        if not self.answered:
            self._send(_messages.response(kind, self.handle, body))

    def _send(self, body: bytes, *, fault: bool = False) -> None:
        if len(body) > self.most_bytes and not fault:
            self.fail(Codes.BadResponseTooLarge)
            return
        self.answered = True
        self._channel.send(body, self._id)

    def fail(self, code: int) -> None:
        fault = ua.ServiceFault()
        fault.ResponseHeader.ServiceResult = ua.StatusCode(code)
        self.answer(fault)


class Continuations(Generic[Result]):
    """A session's continuation points. The oldest makes room, unless the same request made it."""

    def __init__(self) -> None:
        self._kept: dict[bytes, tuple[Result, Request]] = {}

    def keep(self, rest: Result, request: Request) -> bytes:
        if len(self._kept) >= MOST_CONTINUATIONS:
            oldest = next(iter(self._kept))
            if self._kept[oldest][1] is request:
                refuse(Codes.BadNoContinuationPoints)
            del self._kept[oldest]
        self._kept[point := secrets.token_bytes(16)] = rest, request
        return point

    def take(self, point: bytes) -> Result:
        return (self._kept.pop(point, None) or refuse(Codes.BadContinuationPointInvalid))[0]


def refuse(code: int) -> NoReturn:
    raise ua.UaStatusCodeError(code)


def operations(wanted: Sequence[Operation] | None, most: int = MOST_OPERATIONS) -> Sequence[Operation]:
    if not wanted:
        refuse(Codes.BadNothingToDo)
    return wanted if len(wanted) <= most else refuse(Codes.BadTooManyOperations)


def attempt(
    action: Callable[[Operation], Result], wanted: Operation, failed: Callable[[ua.StatusCode], Result]
) -> Result:
    """One operation's result. Its refusal does not concern the others."""
    try:
        return action(wanted)
    except ua.UaStatusCodeError as error:
        return failed(ua.StatusCode(error.code))


async def each(
    action: Callable[[Operation], Result],
    wanted: Sequence[Operation] | None,
    failed: Callable[[ua.StatusCode], Result],
    most: int = MOST_OPERATIONS,
) -> list[Result]:
    results = []
    for operation in operations(wanted, most):
        results.append(attempt(action, operation, failed))
        if len(results) % _AT_A_STRETCH == 0:
            await asyncio.sleep(0)
    return results


async def statuses(
    action: Callable[[Operation], object], wanted: Sequence[Operation] | None
) -> list[ua.StatusCode]:
    def done(operation: Operation) -> ua.StatusCode:
        action(operation)
        return ua.StatusCode()

    return await each(done, wanted, lambda status: status)


def report_failure(worker: str, error: Exception) -> None:
    """Tell the gateway that a part of the server has failed, as opposed to a client's request."""
    context = {"message": f"the {worker} failed", "worker": worker, "exception": error}
    asyncio.get_running_loop().call_exception_handler(context)
