id: orbitdet_radio_impairments
label: Radio Impairments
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
-   id: loopback
    label: Loopback
    dtype: bool
    default: 'False'
    hide: part
-   id: delay_samples
    label: ${ orbitdet.canvas('radio_impairments', globals()).label('delay_samples', 'Delay (samples)') if 'orbitdet' in globals() else 'Delay (samples)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: clock_error_ppm
    label: ${ orbitdet.canvas('radio_impairments', globals()).label('clock_error_ppm', 'Clock Error (ppm)') if 'orbitdet' in globals() else 'Clock Error (ppm)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: tuning_error_hz
    label: Tuning Error (Hz)
    dtype: raw
    hide: ${ 'part' if tuning_error_hz is None else 'none' }
-   id: gain_error_db
    label: Gain Error (dB)
    dtype: raw
    hide: ${ 'part' if gain_error_db is None else 'none' }
-   id: phase_error_deg
    label: Phase Error (deg)
    dtype: raw
    hide: ${ 'part' if phase_error_deg is None else 'none' }
-   id: dc_db
    label: DC (dB)
    dtype: raw
    hide: ${ 'part' if dc_db is None else 'none' }
-   id: image_db
    label: IQ Image (dB)
    dtype: raw
    hide: ${ 'part' if image_db is None else 'none' }
-   id: bits
    label: ${ orbitdet.canvas('radio_impairments', globals()).label('bits', 'Bits') if 'orbitdet' in globals() else 'Bits' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: headroom_db
    label: Headroom (dB)
    dtype: raw
    hide: ${ 'part' if headroom_db is None else 'none' }
-   id: leakage_db
    label: Leakage (dB)
    dtype: raw
    hide: ${ 'part' if leakage_db is None else 'none' }
-   id: clutter_db
    label: Clutter (dB)
    dtype: raw
    hide: ${ 'part' if clutter_db is None else 'none' }
-   id: overflow_rate
    label: Overflow Rate
    dtype: raw
    hide: ${ 'part' if overflow_rate is None else 'none' }
-   id: elements_enu_m
    label: Array (m)
    dtype: raw
    hide: ${ 'part' if elements_enu_m is None else 'none' }
# Turns the block red with the reason, which an assertion cannot give. It must come last, to see the others' values.
# Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
-   id: verdict
    label: Settings
    dtype: ${ orbitdet.canvas('radio_impairments', globals()).checked('raw') if 'orbitdet' in globals() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.canvas('radio_impairments', globals()).channels() if 'orbitdet' in globals() else 1 }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ orbitdet.canvas('radio_impairments', globals()).channels() if 'orbitdet' in globals() else 1 }

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.radio_impairments(
            ${scenario},
            ${changes or None},
            loopback=${loopback},
            delay_samples=${delay_samples or None},
            clock_error_ppm=${clock_error_ppm or None},
            tuning_error_hz=${tuning_error_hz or None},
            gain_error_db=${gain_error_db or None},
            phase_error_deg=${phase_error_deg or None},
            dc_db=${dc_db or None},
            image_db=${image_db or None},
            bits=${bits or None},
            headroom_db=${headroom_db or None},
            leakage_db=${leakage_db or None},
            clutter_db=${clutter_db or None},
            overflow_rate=${overflow_rate or None},
            elements_enu_m=${elements_enu_m or None},
        )
    callbacks:
    - set_delay_samples(${delay_samples or None})
    - set_clock_error_ppm(${clock_error_ppm or None})
    - set_tuning_error_hz(${tuning_error_hz or None})
    - set_gain_error_db(${gain_error_db or None})
    - set_phase_error_deg(${phase_error_deg or None})
    - set_dc_db(${dc_db or None})
    - set_image_db(${image_db or None})
    - set_bits(${bits or None})
    - set_headroom_db(${headroom_db or None})
    - set_leakage_db(${leakage_db or None})
    - set_clutter_db(${clutter_db or None})
    - set_overflow_rate(${overflow_rate or None})
    # In capitals, since Companion underlines as changeable any parameter whose name is in a callback.
    - warn_fixed('Scenario', ${context['SCENARIO'.lower()]})
    - warn_fixed('Changes', ${context['CHANGES'.lower()]})
    - warn_fixed('Loopback', ${context['LOOPBACK'.lower()]})
    - warn_fixed('Array', ${context['ELEMENTS_ENU_M'.lower()]})

documentation: |-
    Spoils ideal samples as a radio would: delay, clock error, gains and phases, DC, IQ imbalance, quantisation, leakage, clutter and overflows.

    Input: whole dwells in noise of unit power, as from the Echo Channel.
    Output: samples with a full scale of 1, and rx_time on the first of each run.

    Parameters (an empty one comes from a block upstream, the scenario or the default):
        Scenario: optional; a file or a built-in name that fills the empty parameters. It follows a variable called scenario, if there is one.
        Changes: any other scenario keys, as a dictionary such as {'radar.loss_db': 2}.
        Loopback: leaves out the leakage and the clutter, and sets the gain for a cable.
        Delay (samples): through the radio. Each error is drawn between half the size given and all of it.
        Clock Error (ppm): of the crystal that drives both sampling and tuning.
        Tuning Error (Hz): on top of that.
        Gain Error (dB): of each channel.
        Phase Error (deg): of each channel.
        DC (dB): over the noise.
        IQ Image (dB): relative to the signal.
        Bits: of the converter.
        Headroom (dB): between the strongest signal and full scale. It sets the gain.
        Leakage (dB): from the transmitter, over the strongest echo.
        Clutter (dB): over the strongest echo.
        Overflow Rate: the chance of losing samples in each dwell.
        Array (m): [east, north, up] of each element. It sets the vector length, so give every block that has this parameter the same variable.

    These can change while it runs: Delay (samples), Clock Error (ppm), Tuning Error (Hz), Gain Error (dB), Phase Error (deg), DC (dB), IQ Image (dB), Bits, Headroom (dB), Leakage (dB), Clutter (dB), Overflow Rate. The others are fixed, and warn if a variable moves them.

file_format: 1
