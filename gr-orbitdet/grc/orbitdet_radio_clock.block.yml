id: orbitdet_radio_clock
label: Radio Clock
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
-   id: site
    label: ${ orbitdet.canvas('radio_clock', globals()).label('site', 'Site') if 'orbitdet' in globals() else 'Site' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: carrier_hz
    label: ${ orbitdet.canvas('radio_clock', globals()).label('carrier_hz', 'Carrier (Hz)') if 'orbitdet' in globals() else 'Carrier (Hz)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: sample_rate_hz
    label: ${ orbitdet.canvas('radio_clock', globals()).label('sample_rate_hz', 'Sample Rate (Hz)') if 'orbitdet' in globals() else 'Sample Rate (Hz)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: dwell_s
    label: Dwell (s)
    dtype: raw
    hide: ${ 'part' if dwell_s is None else 'none' }
-   id: elements_enu_m
    label: Array (m)
    dtype: raw
    hide: ${ 'part' if elements_enu_m is None else 'none' }
-   id: duration_s
    label: Duration (s)
    dtype: raw
    hide: ${ 'part' if duration_s is None else 'none' }
# Turns the block red with the reason, which an assertion cannot give. It must come last, to see the others' values.
# Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
-   id: verdict
    label: Settings
    dtype: ${ orbitdet.canvas('radio_clock', globals()).checked('raw') if 'orbitdet' in globals() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.canvas('radio_clock', globals()).channels(with_reference=True) if 'orbitdet' in globals() else 1 }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.canvas('radio_clock', globals()).channels(with_reference=True) if 'orbitdet' in globals() else 1 }

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.radio_clock(
            ${scenario},
            ${changes or None},
            site=${site or None},
            carrier_hz=${carrier_hz or None},
            sample_rate_hz=${sample_rate_hz or None},
            dwell_s=${dwell_s or None},
            elements_enu_m=${elements_enu_m or None},
            duration_s=${duration_s or None},
        )
    callbacks:
    # In capitals, since Companion underlines as changeable any parameter whose name is in a callback.
    - warn_fixed('Scenario', ${context['SCENARIO'.lower()]})
    - warn_fixed('Changes', ${context['CHANGES'.lower()]})
    - warn_fixed('Site', ${context['SITE'.lower()]})
    - warn_fixed('Carrier', ${context['CARRIER_HZ'.lower()]})
    - warn_fixed('Sample Rate', ${context['SAMPLE_RATE_HZ'.lower()]})
    - warn_fixed('Dwell', ${context['DWELL_S'.lower()]})
    - warn_fixed('Array', ${context['ELEMENTS_ENU_M'.lower()]})
    - warn_fixed('Duration', ${context['DURATION_S'.lower()]})

documentation: |-
    Put it straight after a radio. It gives every run of samples its UTC, says which clock that came from, and ends the flowgraph after source.duration_s of stream time or radio.silence_s without a sample.

    Input: one vector of the array's elements, followed by any reference channel; with or without rx_time tags.
    Output: the same, with rx_time tags.

    Parameters (an empty one comes from a block upstream, the scenario or the default):
        Scenario: optional; a file or a built-in name that fills the empty parameters. It follows a variable called scenario, if there is one.
        Changes: any other scenario keys, as a dictionary such as {'radar.loss_db': 2}.
        Site: (latitude, longitude) in degrees, with an optional height in metres.
        Carrier (Hz): the frequency on which the samples are centred.
        Sample Rate (Hz): the rate of the samples, such as samp_rate.
        Dwell (s): the time integrated for one detection.
        Array (m): [east, north, up] of each element. It sets the vector length, so give every block that has this parameter the same variable.
        Duration (s): the length of the run.

    No parameter can change while it runs. Each warns if a variable moves it.

file_format: 1
