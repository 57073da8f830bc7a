metadata:
  name: enrich
spec:
  sideInputs:
    - name: rates
      handler: ./enrich.ts#readRates
      trigger: { schedule: '@every 10s' }
  vertices:
    - name: orders
      source:
        file: { path: orders.jsonl }
    - name: in-euros
      sideInputs: [rates]
      udf:
        handler: ./enrich.ts#inEuros
    - name: out
      sink:
        file: { path: out/orders.jsonl }
  edges:
    - { from: orders, to: in-euros }
    - { from: in-euros, to: out }
