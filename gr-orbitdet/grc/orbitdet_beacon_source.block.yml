id: orbitdet_beacon_source
label: Beacon Source
category: '[orbitdet]'
flags: [python, throttle]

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
    label: ${ orbitdet.canvas('beacon_source', globals()).label('site', 'Site') if 'orbitdet' in globals() else 'Site' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: target
    label: ${ orbitdet.canvas('beacon_source', globals()).label('target', 'Target') if 'orbitdet' in globals() else 'Target' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: carrier_hz
    label: ${ orbitdet.canvas('beacon_source', globals()).label('carrier_hz', 'Carrier (Hz)') if 'orbitdet' in globals() else 'Carrier (Hz)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: sample_rate_hz
    label: ${ orbitdet.canvas('beacon_source', globals()).label('sample_rate_hz', 'Sample Rate (Hz)') if 'orbitdet' in globals() else 'Sample Rate (Hz)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: dwell_s
    label: ${ orbitdet.canvas('beacon_source', globals()).label('dwell_s', 'Dwell (s)') if 'orbitdet' in globals() else 'Dwell (s)' }
    dtype: raw
    options: ['']
    option_labels: [auto]
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    hide: ${ 'part' if snr_db is None else 'none' }
-   id: eirp_w
    label: EIRP (W)
    dtype: raw
    hide: ${ 'part' if eirp_w is None else 'none' }
-   id: system_temperature_k
    label: Temperature (K)
    dtype: raw
    hide: ${ 'part' if system_temperature_k is None else 'none' }
-   id: offset_hz
    label: Carrier Offset (Hz)
    dtype: raw
    hide: ${ 'part' if offset_hz is None else 'none' }
-   id: drift_hz_s
    label: Carrier Drift (Hz/s)
    dtype: raw
    hide: ${ 'part' if drift_hz_s is None else 'none' }
-   id: noise
    label: Noise
    dtype: raw
    options: ['None', 'True', 'False']
    option_labels: [auto, 'On', 'Off']
    hide: ${ 'part' if noise is None else 'none' }
-   id: seed
    label: Seed
    dtype: raw
    hide: ${ 'part' if seed is None else 'none' }
-   id: start
    label: Start (UTC)
    dtype: string
    hide: ${ 'part' if start == '' else 'none' }
-   id: duration_s
    label: Duration (s)
    dtype: raw
    hide: ${ 'part' if duration_s is None else 'none' }
-   id: dwell_interval_s
    label: Dwell Interval (s)
    dtype: raw
    hide: ${ 'part' if dwell_interval_s is None else 'none' }
-   id: speed
    label: Speed
    dtype: raw
    options: ['', '1', '10']
    option_labels: [Flat out, '1', '10']
# Turns the block red with the reason, which an assertion cannot give. It must come last, to see the others' values.
# Under an interpreter that lacks orbitdet, such as that of a system-wide grcc, the flowgraph still compiles.
-   id: verdict
    label: Settings
    dtype: ${ orbitdet.canvas('beacon_source', globals()).checked('raw') if 'orbitdet' in globals() else 'raw' }
    hide: all

outputs:
-   domain: stream
    dtype: complex

templates:
    imports: from gnuradio import orbitdet; orbitdet.report_failures(__name__)
    make: |-
        orbitdet.beacon_source(
            ${scenario},
            ${changes or None},
            site=${site or None},
            target=${target or None},
            carrier_hz=${carrier_hz or None},
            sample_rate_hz=${sample_rate_hz or None},
            dwell_s=${dwell_s or None},
            snr_db=${snr_db or None},
            eirp_w=${eirp_w or None},
            system_temperature_k=${system_temperature_k or None},
            offset_hz=${offset_hz or None},
            drift_hz_s=${drift_hz_s or None},
            noise=${noise or None},
            seed=${seed or None},
            start=${start},
            duration_s=${duration_s or None},
            dwell_interval_s=${dwell_interval_s or None},
            speed=${speed or None},
        )
    callbacks:
    - set_snr_db(${snr_db or None})
    - set_eirp_w(${eirp_w or None})
    - set_system_temperature_k(${system_temperature_k or None})
    - set_offset_hz(${offset_hz or None})
    - set_drift_hz_s(${drift_hz_s or None})
    - set_noise(${noise or None})
    - set_seed(${seed or None})
    - set_speed(${speed or None})
    # In capitals, since Companion underlines as changeable any parameter whose name is in a callback.
    - warn_fixed('Scenario', ${context['SCENARIO'.lower()]})
    - warn_fixed('Changes', ${context['CHANGES'.lower()]})
    - warn_fixed('Site', ${context['SITE'.lower()]})
    - warn_fixed('Target', ${context['TARGET'.lower()]})
    - warn_fixed('Carrier', ${context['CARRIER_HZ'.lower()]})
    - warn_fixed('Sample Rate', ${context['SAMPLE_RATE_HZ'.lower()]})
    - warn_fixed('Dwell', ${context['DWELL_S'.lower()]})
    - warn_fixed('Start', ${context['START'.lower()]})
    - warn_fixed('Duration', ${context['DURATION_S'.lower()]})
    - warn_fixed('Dwell Interval', ${context['DWELL_INTERVAL_S'.lower()]})

documentation: |-
    Simulates the targets' own transmitters as the station hears them: one-way light time, path loss and noise, and nothing from below the horizon.

    Output: samples, with rx_time, rx_rate and rx_freq tags on each run of dwells.

    Parameters (an empty one comes from the scenario or the default):
        Scenario: optional; a file or a built-in name that fills the empty parameters. It follows a variable called scenario, if there is one.
        Changes: any other scenario keys, as a dictionary such as {'radar.loss_db': 2}.
        Site: (latitude, longitude) in degrees, with an optional height in metres.
        Target: a TLE as ('1 ...', '2 ...'), an orbit file's name in quotes, or a dictionary of [[target]] keys.
        Carrier (Hz): the frequency on which the samples are centred.
        Sample Rate (Hz): the rate of the samples, such as samp_rate.
        Dwell (s): the time integrated for one detection.
        SNR (dB): the strength of every target after integration. Empty uses the link budget.
        EIRP (W): the satellite's radiated power, for the link budget.
        Temperature (K): the receiver's system temperature, for the link budget.
        Carrier Offset (Hz): the transmitter's error, of which the receiver is not told.
        Carrier Drift (Hz/s): the change of that error.
        Noise: whether to add noise.
        Seed: of the noise and the phases.
        Start (UTC): the time of the first dwell, such as 2025-03-14T09:10:00Z.
        Duration (s): the length of the run.
        Dwell Interval (s): the time from the start of one dwell to that of the next. Set it to the dwell for an unbroken stream.
        Speed: seconds of stream time to each second, so that a person can watch. Empty runs flat out.

    These can change while it runs: SNR (dB), EIRP (W), Temperature (K), Carrier Offset (Hz), Carrier Drift (Hz/s), Noise, Seed, Speed. The others are fixed, and warn if a variable moves them.

file_format: 1
