id: orbitdet_dwell_shedder
label: Dwell Shedder
category: '[orbitdet]'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: string
    default: scenario
-   id: changes
    label: Changes
    dtype: raw
    hide: part
-   id: backlog_s
    label: Backlog (s)
    dtype: raw
    hide: part

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.channels(scenario, changes, default=1) if 'orbitdet' in globals() else 1 }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.channels(scenario, changes, default=1) if 'orbitdet' in globals() else 1 }

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: orbitdet.dwell_shedder(${scenario}, ${changes or None}, backlog_s=${backlog_s or None})

documentation: |-
    Keeps a slow search from stalling a live radio: it always takes its input, and discards the oldest whole dwells when too many are waiting. It also picks one dwell in each source.dwell_interval_s. Put it before the Matched Filter.

    Input: received samples, with rx_time tags.
    Output: the same, in whole dwells.

    Parameters:
        Scenario: a scenario file or a built-in name; normally the flowgraph's scenario parameter.
        Changes: a dictionary of scenario keys, such as {'radio.silence_s': 30}. Give every block the same variable.
        Backlog (s): how many seconds of dwells may wait; empty for radio.backlog_s.

file_format: 1
