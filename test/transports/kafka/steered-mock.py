"""Runs librdkafka's mock cluster and prints its addresses. Each line of input is a call, answered with its error code."""
import ctypes
import ctypes.util
import json
import os
import sys

rdkafka = ctypes.CDLL(ctypes.util.find_library("rdkafka") or "librdkafka.so.1")
rdkafka.rd_kafka_conf_new.restype = ctypes.c_void_p
rdkafka.rd_kafka_new.restype = ctypes.c_void_p
rdkafka.rd_kafka_mock_cluster_new.restype = ctypes.c_void_p
rdkafka.rd_kafka_mock_cluster_bootstraps.restype = ctypes.c_char_p

# The handle only hosts the cluster. It is given no broker, and so connects to none.
conf = ctypes.c_void_p(rdkafka.rd_kafka_conf_new())
rdkafka.rd_kafka_conf_set(conf, b"log_level", b"0", None, 0)
handle = ctypes.c_void_p(rdkafka.rd_kafka_new(0, conf, None, 0))
cluster = ctypes.c_void_p(rdkafka.rd_kafka_mock_cluster_new(handle, 3))
print(rdkafka.rd_kafka_mock_cluster_bootstraps(cluster).decode(), flush=True)

for line in sys.stdin:
    name, *args = json.loads(line)
    args = [arg.encode() if isinstance(arg, str) else arg for arg in args]
    print(getattr(rdkafka, "rd_kafka_mock_" + name)(cluster, *args), flush=True)
os._exit(0)
