# Orders are priced and charged in one step, with no buffers. What cannot be charged is set aside for review.
#   millrace run config/mono-vertex/topology.yaml
kind: MonoVertex
metadata:
  name: orders
spec:
  source:
    file: { path: orders.jsonl }
    transformer: { handler: './orders.ts#triage' }
  udf: { handler: './orders.ts#price' }
  sink:
    udsink: { handler: './orders.ts#charge', config: { limitCents: 10000 } }
    onSuccess:
      file: { path: out/charged.jsonl }
    fallback:
      file: { path: out/review.jsonl }
  bypass:
    sink:
      tags: { values: [priced] }
    fallback:
      tags: { values: [invalid] }
  scale: { max: 4 }
