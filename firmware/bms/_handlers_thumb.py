"""_handlers.py in machine code, which is the only kind that MicroPython calls on a full stack.

Any other function raises an error there. MicroPython then removes a hard IRQ's handler. After a
timer's callback it fails to print the error, and never runs another callback.
"""

# mypy: disable-error-code="name-defined, no-untyped-def, no-untyped-call"
# mypy: disable-error-code="call-overload, attr-defined, type-arg"

import sys
from array import array

import micropython
from machine import Pin, mem8, mem32
from micropython import const, schedule, stack_use
from uctypes import addressof

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Callable

# Bytes into the words of waiting_for_stack(). The last three are each a call, as _call() gives it.
_WAITED_MS = const(0)
_PERIOD_MS = const(4)
_MOST_MS = const(8)
_LOWEST_SP = const(12)
_COPY_AT = const(16)  # where a copy of _WAITED_MS is kept
_STEP = const(20)
_GIVE_UP = const(36)
_TRY_AGAIN = const(52)
_BLX_R5 = const(0x47A8)  # which the assembler lacks


class _Words(array):
    """Its methods are given the address of its words in r0."""

    @micropython.asm_thumb
    def write(r0, r1):
        """The words are pairs of an address and what to write there, up to an address of 0."""
        ldr(r2, [r0, 0])
        label(NEXT)
        ldr(r3, [r0, 4])
        str(r3, [r2, 0])
        add(r0, 8)
        ldr(r2, [r0, 0])
        cmp(r2, 0)
        bne(NEXT)

    @micropython.asm_thumb
    def tick(r0, r1):
        """r1 is the timer, or 0 when the scheduler tries again, as it does at every branch."""
        ldr(r2, [r0, _WAITED_MS])
        ldr(r3, [r0, _COPY_AT])
        str(r2, [r3, 0])

        mov(r5, sp)
        ldr(r3, [r0, _LOWEST_SP])
        mov(r4, _STEP)
        cmp(r5, r3)
        bcs(CALL)  # there is room

        mov(r4, _TRY_AGAIN)
        cmp(r1, 0)
        bne(FROM_THE_TIMER)
        cmp(r2, 0)
        bne(CALL)
        b(DONE)  # a step has run meanwhile

        label(FROM_THE_TIMER)
        ldr(r3, [r0, _PERIOD_MS])
        add(r3, r2, r3)
        str(r3, [r0, _WAITED_MS])
        cmp(r2, 0)
        beq(CALL)  # only the first tick begins the tries, or they would fill the queue

        mov(r4, _GIVE_UP)
        ldr(r2, [r0, _MOST_MS])
        cmp(r3, r2)
        bcc(DONE)

        label(CALL)  # function(callable, count, no keywords, arguments)
        add(r3, r0, r4)
        ldr(r5, [r3, 0])
        ldr(r0, [r3, 4])
        ldr(r1, [r3, 8])
        mov(r2, 0)
        add(r3, 12)
        data(2, _BLX_R5)
        label(DONE)
        mov(r0, 0)


def cutoff(names: tuple[Any, ...], fired: bytearray) -> Callable[[Any], None]:
    # A block of the heap is larger than the word that this writes to `fired`.
    return _Words("I", _turning_off(names) + [addressof(fired), 1, 0]).write


def waiting_for_stack(
    step: Callable[[Any], None], port: Any, size: int, delay_ms: int, gates: tuple[Any, ...]
) -> tuple[Callable[[Any], None], Any]:
    """It also copies the wait to the port's WAIT_KEPT_AT, if it has one."""
    give_up = _Words("I", _turning_off(gates) + [0]).write
    words = _Words("I", [0] * (_TRY_AGAIN // 4 + 5))
    copy_at = getattr(port, "WAIT_KEPT_AT", addressof(words))
    words.kept = step, give_up, words.tick  # the words have only their addresses
    lowest_sp = _stack_pointer() + stack_use() - port.STACK_BYTES + size
    calls = _call(step, None) + _call(give_up, None) + _call(schedule, words.kept[2], None)
    for place, word in enumerate([0, 0, delay_ms, lowest_sp, copy_at] + calls):
        words[place] = word
    return words.kept[2], words


@micropython.asm_thumb
def _stack_pointer():
    mov(r0, sp)


def _call(action: Any, *arguments: Any) -> list[int]:
    """As mp_call_function_n_kw() makes it. Version 6.3 of .mpy fixes how a type is laid out."""
    kind = id(type(action))
    slot = mem8[kind + 10]  # slot_index_call, which counts from 1
    function = mem32[kind + 16 + 4 * slot]
    return [function, id(action), len(arguments)] + [id(each) for each in arguments]


def _turning_off(names: tuple[Any, ...]) -> list[int]:
    if sys.platform != "pyboard":
        # SIO's GPIO_OUT_CLR. The RP2040's address would turn an RP2350's gates on.
        clear = 0xD0000020 if "RP2350" in sys.implementation._machine else 0xD0000018
        return [clear, sum(1 << number for number in names)]
    writes = []
    for name in names:  # an STM32's BSRR. gpio() gives its port's address with a sign.
        writes += [(Pin(name).gpio() & 0x7FFFFFFF) + 0x18, 0x10000 << Pin(name).pin()]
    return writes
