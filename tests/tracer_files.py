"""Three receivers, the second without paths, written in each ray tracer's format."""

import json

import numpy as np

# Phase (°), delay (s), gain (dB), then azimuth and zenith at the receiver and at the transmitter.
LINKS = [
    np.array([[40, 2.3e-7, -80, 300, 93, 90, 85], [-20, 2e-7, -70, 180, 80, 0, 100.0]]),
    np.zeros((0, 7)),
    np.array([[170, 3e-7, -90, -10, 70, 45, 90.0]]),
]
DISTANCES = (60.0, 75.0, 80.0)


def p2m(kind):
    lines = ["# <Receiver Set: Rx: 2 grid >", " 3"]
    for receiver, link in enumerate(LINKS, 1):
        lines += [
            f"{receiver} {len(link)}",
            *["-70 2e-7 1e-8"] * (kind == "paths" and len(link) > 0),
        ]
        for number, (phase, delay, gain, aoa, zoa, aod, zod) in enumerate(link, 1):
            bounces, power = int(delay != 2e-7), gain + 10
            fields = {
                "paths": (bounces, power, phase, delay, zoa, aoa, zod, aod),
                "cir": (phase, delay, power),
                "doa": (aoa, zoa, power),
                "dod": (aod, zod, power),
            }
            lines.append(" ".join(map(str, (number, *fields[kind]))))
            if kind == "paths":
                lines += [
                    f"Tx{'-R' * bounces}-Rx ",
                    "0 0 6",
                    *["9 9 3"] * bounces,
                    f"{DISTANCES[receiver - 1]} 0 6",
                ]
    return "\r\n".join(lines) + "\r\n"


def qd_rows(link):
    phase, delay, gain, aoa, zoa, aod, zod = link.T
    return [x.tolist() for x in (delay, gain, np.radians(phase), zod, aod, zoa, aoa)]


def qd_json(links=LINKS):
    keys = ("Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ")
    pair = {"TX": 0, "RX": 1, "PAA_TX": 0, "PAA_RX": 0}
    pair.update(zip(keys, zip(*map(qd_rows, links), strict=True), strict=True))
    return json.dumps(pair) + "\n"


def qd_text(links=LINKS):
    lines = [[[len(link)], *(qd_rows(link) if len(link) else [])] for link in links]
    return "".join(",".join(map(str, line)) + "\n" for step in lines for line in step)
