id: orbitdet_detection_sink
label: Detection Sink
category: '[orbitdet]'
flags: [python]

parameters:
-   id: endpoint
    label: Endpoint
    dtype: string
    default: endpoint
    hide: ${ 'part' if endpoint == 'endpoint' else 'none' }
-   id: timeout_s
    label: Timeout (s)
    dtype: real
    default: '10'
-   id: scenario
    label: Scenario
    dtype: string
    default: ''
    hide: ${ 'part' if scenario in ('', 'scenario') else 'none' }
-   id: changes
    label: Changes
    dtype: raw
    default: '{}'
    hide: part
# Turns the block red with the reason, which an assertion cannot give. It must come last, to see the others' values.
# Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
-   id: verdict
    label: Settings
    dtype: ${ orbitdet.canvas('detection_sink', globals()).checked('raw') if 'orbitdet' in globals() else 'raw' }
    hide: all

inputs:
-   label: records
    domain: stream
    dtype: byte

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.detection_sink(
            endpoint=${endpoint},
            timeout_s=${timeout_s},
            scenario=${scenario},
            changes=${changes or None},
        )
    callbacks:
    # In capitals, since Companion underlines as changeable any parameter whose name is in a callback.
    - warn_fixed('Endpoint', ${context['ENDPOINT'.lower()]})
    - warn_fixed('Timeout', ${context['TIMEOUT_S'.lower()]})
    - warn_fixed('Scenario', ${context['SCENARIO'.lower()]})
    - warn_fixed('Changes', ${context['CHANGES'.lower()]})

documentation: |-
    Sends records over ZeroMQ to `orbitdet listen`, with sequence numbers. When the flowgraph stops it sends an end record, which names any failure. Records wait on disk until they are acknowledged, so the estimator may start late or be restarted. If none confirms the end, the flowgraph fails and names the file that holds them.

    Input: the records output of a Peak Search.

    Parameters:
        Endpoint: where the estimator listens. It follows a variable called endpoint. With no such variable it is tcp://127.0.0.1:5590, and a missing estimator is only a warning.
        Timeout (s): how long to wait at the end for an estimator that takes nothing.
        Scenario: optional; the file whose [stream] table gives keys, publishing and the spool's folder.
        Changes: keys that override it, such as {'stream.publish': 'tcp://127.0.0.1:5591'}.

    No parameter can change while it runs. Each warns if a variable moves it.

file_format: 1
