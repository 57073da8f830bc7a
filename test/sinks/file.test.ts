import { appendFileSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { BadMessageError, HaltError } from '../../src/errors.js';
import { Envelope } from '../../src/message/envelope.js';
import { Keys } from '../../src/message/keys.js';
import { explained } from '../../src/sinks/file/output-file.js';
import { openFileSink } from '../../src/sinks/file/sink.js';
import { openLogSink } from '../../src/sinks/log.js';
import { failureOf, fileWith } from '../sources/file/support.js';
import { scratchFolder, silentLog } from '../support/basics.js';

const messageOf = (value) =>
  typeof value === 'string' ? Envelope.ofText(value, 5) : Envelope.ofBytes(value, 0, value.length, 5);
const contentOf = (path) => readFileSync(path, 'utf8');

describe('the file sink', () => {
  const opened = [];
  afterEach(() => Promise.all(opened.splice(0).map((sink) => sink.close())));

  async function open(path, { format = 'value', ...context } = {}) {
    const defaults = { partition: 3, replaysExactly: true, log: silentLog };
    opened.push(await openFileSink({ kind: 'file', path, format }, { ...defaults, ...context }));
    return opened.at(-1);
  }

  async function commit(sink, ...values) {
    for (const value of values) sink.write(messageOf(value));
    const cut = sink.cut();
    await cut.flush?.();
    return cut.position;
  }

  it('makes its folders and fills in the partition', async () => {
    const folder = scratchFolder();
    await commit(await open(join(folder, 'a/b/{partition}.txt')), 'é', Buffer.from('two'));
    expect(contentOf(join(folder, 'a/b/3.txt'))).to.equal('é\ntwo\n');
  });

  for (const replaysExactly of [true, false]) {
    it(`completes a write that a crash tore at any byte, ${replaysExactly ? 'exactly' : 'at least'} once`, async () => {
      for (const left of ['', 'b', 'bb\nc', 'bb\ncc\ndd']) {
        const path = fileWith(undefined);
        const position = await commit(await open(path, { replaysExactly }), 'aa');
        appendFileSync(path, left);
        const sink = await open(path, { position, replaysExactly });
        await commit(sink, 'bb');
        await commit(sink, 'cc', 'dd');
        await commit(sink, 'ee');
        expect(contentOf(path)).to.equal('aa\nbb\ncc\ndd\nee\n');
      }
    });
  }

  it('takes messages while an earlier cut waits for its flush', async () => {
    const path = fileWith(undefined);
    const sink = await open(path);
    sink.write(messageOf('a'));
    const first = sink.cut();
    sink.write(messageOf('b'.repeat(100_000)));
    const second = sink.cut();
    await first.flush();
    await second.flush();
    expect(contentOf(path)).to.equal(`a\n${'b'.repeat(100_000)}\n`);
    expect(sink.cut().position).to.deep.equal(second.position);
  });

  it('is not harmed by a stale owner', async () => {
    const path = fileWith(undefined);
    const [stale, owner] = [await open(path), await open(path)];
    await commit(owner, 'a', 'b');
    await commit(stale, 'a');
    await commit(stale, 'b', 'c');
    await commit(owner, 'c', 'd');
    expect(contentOf(path)).to.equal('a\nb\nc\nd\n');
  });

  const upsets = [
    ['foreign bytes after its own', (path) => appendFileSync(path, 'note\n'), 'cut the file to 3 bytes'],
    ['a file cut short', (path) => truncateSync(path, 1), 'has 1 bytes, but 3'],
    ['another file of the same size', (path) => writeFileSync(path, 'zz\n'), 'was replaced'],
  ];
  for (const [what, upset, words] of upsets) {
    it(`halts on ${what}, and leaves the file alone`, async () => {
      const path = fileWith(undefined);
      const position = await commit(await open(path), 'aa');
      upset(path);
      const before = contentOf(path);
      const error = await failureOf(open(path, { position }).then((sink) => commit(sink, 'bb')));
      expect(error).to.be.instanceOf(HaltError);
      expect(error.message).to.contain(words);
      expect(contentOf(path)).to.equal(before);
    });
  }

  it("halts on somebody else's file", async () => {
    const path = fileWith('precious\n');
    expect((await failureOf(commit(await open(path), 'a'))).message).to.contain('Move or delete it');
    expect(contentOf(path)).to.equal('precious\n');
  });

  it('does not write on into a deleted file', async () => {
    const path = fileWith(undefined);
    const sink = await open(path);
    rmSync(path);
    expect((await failureOf(commit(sink, 'a'))).message).to.contain('deleted');
  });

  it('appends after an unfinished line that its replay does not explain', async () => {
    const path = fileWith('old\nhal');
    const sink = await open(path, { replaysExactly: false });
    await commit(sink, 'a');
    await commit(sink, 'b');
    expect(contentOf(path)).to.equal('old\nhal\na\nb\n');
  });

  it('halts where it cannot write', async () => {
    expect(await failureOf(open(join(fileWith(''), 'below')))).to.be.instanceOf(HaltError);
    expect(await failureOf(open(scratchFolder()))).to.be.instanceOf(HaltError);
    expect((await failureOf(open(fileWith(undefined, 'out.gz')))).message).to.contain('does not compress');
    expect(explained(Object.assign(new Error('no space'), { code: 'ENOSPC' }), 'out')).to.be.instanceOf(HaltError);
  });

  it('keeps to one value a line', async () => {
    const path = fileWith(undefined);
    const sink = await open(path);
    expect(() => sink.write(messageOf('two\nlines'))).to.throw(BadMessageError, 'envelope');
    expect(() => sink.write(messageOf('two\rlines'))).to.throw(BadMessageError);
    await commit(sink, '{\r\n "a b": 9007199254740993\n}\n', 'next');
    expect(contentOf(path)).to.equal('{"a b":9007199254740993}\nnext\n');
  });

  it('finds a line break at any place in a value, and none behind its end', async () => {
    const path = fileWith(undefined);
    const sink = await open(path);
    const kept = [];
    for (let size = 1; size <= 9; size++) {
      for (let at = 0; at < size; at++) {
        const valueWith = (byte) => Buffer.alloc(size, 'x').fill(byte, at, at + 1);
        for (const byte of '\n\r') expect(() => sink.write(messageOf(valueWith(byte)))).to.throw(BadMessageError);
        kept.push('', valueWith('\t'));
        for (const value of kept.slice(-2)) sink.write(messageOf(value));
      }
    }
    await commit(sink);
    expect(contentOf(path)).to.equal(`${kept.join('\n')}\n`);
  });

  it('puts any value in an envelope', async () => {
    const path = fileWith(undefined);
    await commit(await open(path, { format: 'envelope' }), '{"a":\n1}', 'two\nlines', Buffer.from([255]));
    const common = { id: '0-0', keys: [], eventTime: 5, headers: {} };
    expect(contentOf(path).trim().split('\n').map(JSON.parse)).to.deep.equal([
      { ...common, value: { a: 1 } },
      { ...common, value: 'two\nlines', encoding: 'text' },
      { ...common, value: '/w==', encoding: 'base64' },
    ]);
  });
});

describe('the log sink', () => {
  it('writes one line, in which control characters are only text', async () => {
    const lines = [];
    const sink = await openLogSink({ log: { info: (line) => lines.push(line) } });
    sink.write(Object.assign(messageOf('a\n\x1b[2J'), { keySet: Keys.of(['k', 'l']), headers: { h: 'v' } }));
    expect(lines).to.deep.equal(['Payload - a\\n\\u001b[2J Keys - k,l EventTime - 5 Headers - h: v,  ID - 0-0']);
  });
});
