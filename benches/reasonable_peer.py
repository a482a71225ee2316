#!/usr/bin/env python3
"""Close a graph with reasonable, and print the seconds to load and reason: `reasonable_peer.py GRAPH RESULT`."""

import sys
import time

import reasonable

start = time.perf_counter()
reasoner = reasonable.PyReasoner()
reasoner.load_file(sys.argv[1])
triples = reasoner.reason()
print(time.perf_counter() - start)
with open(sys.argv[2], "w") as out:
    out.writelines(f"<{subject}> <{predicate}> <{value}> .\n" for subject, predicate, value in triples)
