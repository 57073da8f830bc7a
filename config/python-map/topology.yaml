# A Numaflow map in Python, on two ordered partitions.
#   pip install -r config/python-map/requirements.txt
#   millrace run config/python-map/topology.yaml
# Set PYTHON if pynumaflow is installed for another interpreter than python3.
metadata:
  name: python-map
spec:
  ordered: { enabled: true }
  vertices:
    - name: readings
      source:
        file: { path: readings.jsonl }
        keyBy: [sensor]
    - name: convert
      partitions: 2
      udf:
        container:
          command: ['${PYTHON:-python3}', convert.py]
    - name: all
      sink:
        file: { path: out/all.jsonl }
    - name: frost
      sink:
        file: { path: out/frost.jsonl }
  edges:
    - { from: readings, to: convert }
    - { from: convert, to: all }
    - from: convert
      to: frost
      conditions:
        tags: { values: [frost] }
