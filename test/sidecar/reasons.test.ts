import { expect } from 'chai';
import { BatchLink } from '../../src/handlers/sidecar/batch.js';
import { ProgramOutput } from '../../src/handlers/sidecar/host/output.js';
import { MapLink } from '../../src/handlers/sidecar/map.js';
import { SourceLink } from '../../src/handlers/sidecar/source-link.js';
import { Envelope } from '../../src/message/envelope.js';

// Quoting changes it, so it is found only if it is hidden first.
const SECRET = 'hun"ter2';
const REASON = `no login with ${SECRET}`;

/** Stands for a program that gives each request the response that `answer` makes, and echoes an end mark. */
function sessionOf(answer) {
  const output = new ProgramOutput(undefined, undefined, [SECRET]);
  let end;
  const ended = new Promise((resolve) => (end = resolve));
  return {
    alive: true,
    ended,
    info: { mapMode: 'unary', socketPaths: ['only'] },
    watch: () => ({}),
    fail: (reason) => end(new Error(reason)),
    unlessLost: (promise) => Promise.race([promise, ended]),
    withoutSecrets: (text) => output.withoutSecrets(text),
    openWithHandshake: async (_method, take) => ({
      write: (request) => setImmediate(() => take(request.status ? { ...request, results: [] } : answer(request))),
    }),
  };
}

describe("a sidecar's reason for a failure", () => {
  const input = Envelope.ofText('x', 0);
  const nack = ({ id }) => ({
    id,
    results: [{ keys: [], value: [], metadata: [], tags: ['U+005C__NACK__'], nack: { reason: REASON } }],
  });
  const cases = [
    ['a map', nack, async (session) => (await MapLink.open(session, 'map')).call(input).catch((error) => error)],
    ['a batch map', nack, async (session) => (await (await BatchLink.openMap(session)).call([input]))[0]],
    [
      'a sink',
      ({ request }) => ({ results: [{ id: request.id, status: 1, error: REASON }] }),
      async (session) => (await (await BatchLink.openSink(session)).call([input]))[0],
    ],
    [
      'a source',
      () => ({ result: null, status: { code: 1, error: 1, text: REASON } }),
      async (session) => (void (await SourceLink.open(session)).read(1), session.ended),
    ],
  ];
  for (const [kind, answer, failureOf] of cases) {
    it(`shows no secret of ${kind}`, async () => {
      expect((await failureOf(sessionOf(answer))).message).to.contain('no login with ********');
    });
  }
});
