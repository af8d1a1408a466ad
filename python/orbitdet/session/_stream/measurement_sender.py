"""The child process of `orbitdet run` for simulated measurements. It stands where a flowgraph would."""

import argparse
import signal
import sys

from ...config.scenario import load_scenario
from ...errors import OrbitdetError
from ...formats.records import detection_records, new_record
from ...pipeline.diagnosis import why_unmeasured
from ...simulation.measurements import MeasurementSource
from ...stream import Sender


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", required=True)
    parser.add_argument("--endpoint", required=True)
    options = parser.parse_args()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        scenario, sender = load_scenario(options.scenario), Sender(options.endpoint, timeout_s=60)
        source = MeasurementSource(scenario)
        for done, parts in source.chunks(scenario.source.seed):
            for record in sorted(
                (record for part in parts for record in detection_records(part)), key=lambda one: one["time"]
            ):
                sender.send(record)
            sender.notify(new_record("progress", dwells=done, total=source.count))
        causes = [] if sender.sent else why_unmeasured(scenario)
        sender.close(None, dwells=source.count, **({"why_nothing": "; ".join(causes)} if causes else {}))
    except OrbitdetError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)


if __name__ == "__main__":
    main()
