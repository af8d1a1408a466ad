id: orbitdet_target_emulator
label: Target Emulator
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
-   id: latency_s
    label: Latency (s)
    dtype: real
    default: '0.1'
-   id: start_now
    label: Start now
    dtype: bool
    default: 'False'
-   id: periodic
    label: Periodic
    dtype: bool
    default: 'True'

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.channels(scenario, changes, default=1) if 'orbitdet' in globals() else 1 }

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: orbitdet.target_emulator(${scenario}, ${changes or None}, latency_s=${latency_s}, start_now=${start_now}, periodic=${periodic})

documentation: |-
    Makes a radar on the bench see the scenario's targets. It refuses to run unless radio.transmit is true, and ends with the pass.

    Input: the radar's signal, with rx_time tags.
    Output: the echoes, one vector of the array's elements, with tx_time and rx_time tags.

    Parameters:
        Scenario: a scenario file or a built-in name; normally the flowgraph's scenario parameter.
        Changes: a dictionary of scenario keys, such as {'radio.silence_s': 30}. Give every block the same variable.
        Latency (s): from hearing a sample to sending its answer. Allow for one dwell, and for the buffers of the radio.
        Start now: move the pass to the first dwell heard, in place of source.start.
        Periodic: the radar repeats the scenario's waveform period, so an echo that is due within the latency can be taken from an earlier period. If not, such a pass is refused.

file_format: 1
