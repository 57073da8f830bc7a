import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { PassThrough } from 'node:stream';
import { expect } from 'chai';
import { HaltError } from '../../src/errors.js';
import { KINDS } from '../../src/handlers/sidecar/host/kinds.js';
import { ProgramOutput } from '../../src/handlers/sidecar/host/output.js';
import { readServerInfo } from '../../src/handlers/sidecar/host/server-info.js';
import { Watchdog } from '../../src/handlers/sidecar/host/watchdog.js';
import { scratchFolder } from '../support/basics.js';

describe("a sidecar's output", () => {
  async function print(chunks, secrets = []) {
    const lines = [];
    const log = { info: (_, line) => lines.push(line), warn: (line) => lines.push(line) };
    const output = new ProgramOutput(log, { now: () => 0 }, secrets);
    const stream = new PassThrough();
    output.follow(stream, 'stdout');
    for (const chunk of chunks) stream.write(chunk);
    await once(stream.end(), 'close');
    return { lines, tail: output.tail };
  }

  const long = 'x'.repeat(4090);
  const cases = [
    ['is split into lines, the unfinished last too', ['a', 'b\r\nc\n\nd'], [], ['ab', 'c', 'd']],
    ['keeps a character that two chunks share', [Buffer.of(0xc3), Buffer.of(0xa9)], [], ['é']],
    ['loses its control characters', ['a\x1b[2J\tb'], [], ['a\uFFFD[2J\tb']],
    ['has its long lines cut', [long, long, long, '\nnext'], [], [`${'x'.repeat(4096)}…`, 'next']],
    ['hides a secret that two chunks share', ['is hun', 'ter2'], ['hunter2'], ['is *******']],
    ['hides a secret that the cut would halve', [`${long}hunter2hunter2`], ['hunter2hunter2'], [`${long}******…`]],
    ['hides each line of a secret', ['line one\nline two'], ['line one\nline two'], ['********', '********']],
  ];
  for (const [behaviour, chunks, secrets, expected] of cases) {
    it(behaviour, async () => expect((await print(chunks, secrets)).lines).to.deep.equal(expected));
  }

  it('is thinned when it floods, but its end is kept', async () => {
    const { lines, tail } = await print(Array.from({ length: 1500 }, (_, index) => `${index}\n`));
    expect(lines).to.have.length(1001);
    expect(lines.at(-1)).to.contain('Left out 500 lines');
    expect(tail.split('\n')).to.deep.equal(Array.from({ length: 20 }, (_, index) => String(1480 + index)));
  });
});

describe('a server-info file', () => {
  function read(content) {
    const folder = scratchFolder();
    const text = typeof content === 'string' ? content : `${JSON.stringify(content)}U+005C__END__`;
    writeFileSync(join(folder, 'mapper-server-info'), text);
    return readServerInfo(folder, { kind: KINDS.map, label: 'It' })?.socketPaths.map((path) => basename(path));
  }

  const accepted = [
    ['is awaited until its end mark is there', '{"protocol":"uds"}U+005C', undefined],
    ['may have no metadata or version', { language: 'go', version: '', metadata: null }, ['map.sock']],
    ['may name an unknown mode', { metadata: { MAP_MODE: 'constructor' } }, ['map.sock']],
    ['selects the socket', { metadata: { MAP_MODE: 'stream-map' } }, ['mapstream.sock']],
    ['counts the processes', { metadata: { MULTIPROC: '2' } }, ['multiproc0.sock', 'multiproc1.sock']],
    ['may come from an untagged Go build', { language: 'go', version: 'v0.0.0-2025-abc' }, ['map.sock']],
  ];
  for (const [behaviour, content, sockets] of accepted)
    it(behaviour, () => expect(read(content)).to.deep.equal(sockets));

  const refused = [
    ['an old SDK', { language: 'python', version: '0.8.3' }, 'Upgrade it to 0.9.0'],
    ['TCP', { protocol: 'tcp' }, 'Unix socket'],
    ['a count that is no number', { metadata: { MULTIPROC: 'many' } }, 'declares many processes'],
    ['anything but an object', 'nullU+005C__END__', 'no JSON object'],
  ];
  for (const [what, content, text] of refused) {
    it(`is refused for ${what}`, () => expect(() => read(content)).to.throw(HaltError, text));
  }
});

describe('a watchdog of 4 s', () => {
  const cases = [
    ['lets an idle sidecar be', () => undefined, false, undefined],
    ['lets a busy sidecar be', (second) => second, true, undefined],
    ['notices silence', () => 'first', false, [5, 'gave no answer for 4 s']],
    ['notices one call that is passed over', () => 'first', true, [41, 'left a call unfinished for 40 s']],
  ];
  for (const [behaviour, oldestCall, answers, expected] of cases) {
    it(behaviour, () => {
      let tick, second, alarm;
      const clock = { after: (_delayMs, action) => void (tick = action) };
      const onHang = (reason) => (alarm ??= [second, reason.split(' (')[0]]);
      const watchdog = new Watchdog(clock, 4000, () => oldestCall(second), onHang);
      for (second = 1; second < 100; second++) {
        watchdog.heard = answers;
        tick();
      }
      expect(alarm).to.deep.equal(expected);
    });
  }
});
