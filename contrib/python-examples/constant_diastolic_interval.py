"""Paces a strand a fixed time after each of its beats has ended.

The next stimulus depends on the last beat, so the protocol is a closed loop.
"""

from pathlib import Path

import emi

STRAND = Path(__file__).with_name("strand.prm")


def pace(interval: float, beats: int) -> dict[str, list[float]]:
    """The activation times and APD90 of the middle cell, in ms."""
    with emi.Simulator(STRAND) as strand:
        def middle(column: str) -> list[float]:
            table = strand.beats
            return list(table[column][table["cell"] == 4])

        for beat in range(beats):
            def has_ended(_: emi.Simulator) -> bool:
                apd = middle("apd90")
                return len(apd) > beat and apd[beat] > 0  # NaN until then.

            if not strand.advance(strand.time + 1000, until=has_ended):
                raise RuntimeError(f"beat {beat + 1} did not come and end")
            end = middle("activation")[beat] + middle("apd90")[beat]
            strand.set("Stimulus pacing/Start", end + interval)
        return {name: middle(name) for name in ("activation", "apd90")}


if __name__ == "__main__":
    result = pace(interval=100, beats=4)
    for activation, duration in zip(result["activation"], result["apd90"]):
        print(f"at {activation:7.1f} ms, APD90 is {duration:.1f} ms")
