#!/usr/bin/python3
"""A GNU Radio 3.10 flowgraph that feeds hdsrt's gnuradio driver; see docs/how-to/radios.md.

    file source -> throttle ------------+
                                        +-> ZMQ sink, one vector of all chains per item
    USRP source -> streams to vector ---+

Run it with the Python that GNU Radio was installed for. It needs nothing from hdsrt.
"""

import argparse
import signal
import time

from gnuradio import blocks, gr, zeromq


def from_file(graph, options):
    """Interleaved complex64, such as the .sigmf-data of `hdsrt simulate`."""
    item_bytes = gr.sizeof_gr_complex * options.chains
    source = blocks.file_source(item_bytes, options.file, options.repeat)
    throttle = blocks.throttle(item_bytes, options.sample_rate_hz)
    graph.connect(source, throttle)
    return throttle


def from_usrp(graph, options):
    """All channels on a shared 10 MHz reference and PPS, started at one instant."""
    from gnuradio import uhd

    channels = list(range(options.chains))
    # An X440 takes its sources only from the arguments, and a B210 only from the setters.
    arguments = f"{options.usrp},clock_source=external,time_source=external"
    source = uhd.usrp_source(arguments, uhd.stream_args(cpu_format="fc32", channels=channels))
    if (source.get_clock_source(0), source.get_time_source(0)) != ("external", "external"):
        source.set_clock_source("external", uhd.ALL_MBOARDS)
        source.set_time_source("external", uhd.ALL_MBOARDS)
    source.set_samp_rate(options.sample_rate_hz)
    source.set_time_unknown_pps(uhd.time_spec(0.0))
    source.set_command_time(source.get_time_now() + uhd.time_spec(0.1))
    for channel in channels:
        source.set_center_freq(options.frequency_hz, channel)
    source.clear_command_time()
    time.sleep(0.2)
    source.set_start_time(source.get_time_now() + uhd.time_spec(1.0))

    vectors = blocks.streams_to_vector(gr.sizeof_gr_complex, options.chains)
    for channel in channels:
        graph.connect((source, channel), (vectors, channel))
    return vectors


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--file", help="play this file")
    source.add_argument("--usrp", help="receive from this device, such as addr=192.168.10.2")
    parser.add_argument("--repeat", action="store_true", help="play the file in a loop")
    parser.add_argument("--chains", type=int, default=8)
    parser.add_argument("--sample-rate-hz", type=float, default=2e6)
    parser.add_argument("--frequency-hz", type=float, default=100e6)
    parser.add_argument("--endpoint", default="tcp://127.0.0.1:5560")
    parser.add_argument("--sink", choices=["pub", "push"], default="pub")
    parser.add_argument("--no-tags", action="store_true", help="send bare samples")
    return parser.parse_args()


def main():
    options = parse_options()
    graph = gr.top_block()
    vectors = from_file(graph, options) if options.file else from_usrp(graph, options)
    make_sink = zeromq.pub_sink if options.sink == "pub" else zeromq.push_sink
    timeout_ms, pass_tags = 100, not options.no_tags
    sink = make_sink(gr.sizeof_gr_complex, options.chains, options.endpoint, timeout_ms, pass_tags)
    graph.connect(vectors, sink)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: graph.stop())
    graph.run()


if __name__ == "__main__":
    main()
