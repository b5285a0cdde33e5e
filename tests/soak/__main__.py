"""Seeded campaigns against a real `hypotwin run`: a very bad shift, or with --kills a row of kills."""

import argparse
import asyncio
import logging
import signal
import sys
import tempfile
import traceback
from pathlib import Path

from tests.soak.campaign import STEPS, Campaign
from tests.soak.kills import Kills


async def conduct(campaign):
    """Ctrl-C and SIGTERM end it early, as a failure, but with its table."""
    work = asyncio.create_task(campaign.conduct())
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, work.cancel)
    for part in (lambda: work, campaign.close):
        try:
            await part()
        except (Exception, asyncio.CancelledError) as error:
            traceback.print_exc()
            campaign.timeline.fail(f"the campaign was cut short: {error!r:.300}")


def rows_of(campaign):
    for judge in campaign.judges():
        try:
            yield from judge()
        except Exception as error:
            traceback.print_exc()
            yield False, f"a check could not be made: {error!r:.300}"
    yield (
        "Traceback" not in campaign.output,
        f"{campaign.output.count('Traceback')} tracebacks in the twin's log",
    )
    yield from ((False, failure) for failure in campaign.timeline.failures)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--minutes", type=float, default=20, help="after the teach-in; each step comes at least once"
    )
    parser.add_argument("--every", type=float, default=30, help="seconds from one step to the next")
    parser.add_argument("--steps", nargs="+", choices=STEPS, default=STEPS)
    parser.add_argument(
        "--kills", type=int, help="kill the twin so many times instead, and measure what is lost"
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, help="a new folder for the evidence")
    options = parser.parse_args()
    if options.minutes <= 0 or (options.kills is not None and options.kills < 1):
        parser.error("--minutes and --kills must be above zero")
    folder = (options.out or Path(tempfile.mkdtemp(prefix="hypotwin-soak-"))).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()):
        parser.error(f"{folder} is not empty")
    logging.disable()
    if options.kills:
        campaign = Kills(folder, options.seed, options.kills)
    else:
        campaign = Campaign(folder, options.seed, options.minutes * 60, options.every, options.steps)
    asyncio.run(conduct(campaign))
    rows = list(rows_of(campaign))
    lines = [f"{'--  ' if passed is None else 'ok  ' if passed else 'FAIL'} {text}" for passed, text in rows]
    table = "\n".join([f"seed {options.seed}: {dict(campaign.done)}", *lines, ""])
    (folder / "table.txt").write_text(table)
    print(f"\n{table}Evidence: {folder}")
    return not all(passed or passed is None for passed, _ in rows)


sys.exit(main())
