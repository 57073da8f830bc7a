kind: ServingPipeline
metadata:
  name: words
spec:
  serving:
    ports:
      http: 8080
  pipeline:
    vertices:
      - name: in
        source:
          serving: {}
      - name: split
        udf:
          handler: ./words.ts#split
      - name: measure
        udf:
          handler: ./words.ts#measure
      - name: out
        sink:
          serve: {}
    edges:
      - from: in
        to: split
      - from: split
        to: measure
      - from: measure
        to: out
