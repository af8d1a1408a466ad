id: orbitdet_target_emulator
label: Target Emulator
category: '[orbitdet]'
flags: [python]

parameters:
-   id: scenario
    label: Scenario
    dtype: string
    default: scenario
    hide: ${ 'part' if scenario in ('', 'scenario') else 'none' }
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
-   id: transmit
    label: ${ orbitdet.canvas('target_emulator', globals()).label('transmit', 'Transmit') if 'orbitdet' in globals() else 'Transmit' }
    dtype: raw
    options: ['None', 'True', 'False']
    option_labels: [auto, 'Yes', 'No']
# Turns the block red with the reason, which an assertion cannot give. It must come last, to see the others' values.
# Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
-   id: verdict
    label: Settings
    dtype: ${ orbitdet.canvas('target_emulator', globals()).checked('raw') if 'orbitdet' in globals() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.canvas('target_emulator', globals()).channels() if 'orbitdet' in globals() else 1 }

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.target_emulator(
            ${scenario},
            ${changes or None},
            latency_s=${latency_s},
            start_now=${start_now},
            periodic=${periodic},
            transmit=${transmit or None},
        )
    callbacks:
    # In capitals, since Companion underlines as changeable any parameter whose name is in a callback.
    - warn_fixed('Scenario', ${context['SCENARIO'.lower()]})
    - warn_fixed('Changes', ${context['CHANGES'.lower()]})
    - warn_fixed('Latency', ${context['LATENCY_S'.lower()]})
    - warn_fixed('Start Now', ${context['START_NOW'.lower()]})
    - warn_fixed('Periodic', ${context['PERIODIC'.lower()]})
    - warn_fixed('Transmit', ${context['TRANSMIT'.lower()]})

documentation: |-
    Makes a radar on the bench see the scenario's targets. It refuses to run unless Transmit is Yes or the scenario's radio.transmit is true, and ends with the pass.

    Input: the radar's signal, with rx_time tags.
    Output: the echoes, one vector of the array's elements, with tx_time and rx_time tags.

    Parameters (an empty one comes from a block upstream, the scenario or the default):
        Scenario: optional; a file or a built-in name that fills the empty parameters. It follows a variable called scenario, if there is one.
        Changes: any other scenario keys, as a dictionary such as {'radar.loss_db': 2}.
        Latency (s): from hearing a sample to sending its answer. Allow for one dwell, and for the buffers of the radio.
        Start now: move the pass to the first dwell heard, in place of source.start.
        Periodic: the radar repeats the scenario's waveform period, so an echo that is due within the latency can be taken from an earlier period. If not, such a pass is refused.
        Transmit: Yes confirms that you are licensed to radiate this, or are using a cable.

    No parameter can change while it runs. Each warns if a variable moves it.

file_format: 1
