import { appendFileSync, mkdirSync, renameSync, truncateSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import { HaltError } from '../../../src/errors.js';
import { openFileSource } from '../../../src/sources/file/source.js';
import { scratchFolder, until } from '../../support/basics.js';
import { failureOf, fileWith, planOf, readAll, recordsOf, sourceContext, textsOf } from './support.js';

const lines = (count) => Array.from({ length: count }, (_, n) => `{"n":${n},"pad":"${'é😀'.repeat(n % 30)}"}`);
const storages = {
  plain: (text) => Buffer.from(text),
  gzip: (text) => gzipSync(text),
  'UTF-16': (text) => Buffer.from(text, 'utf16le'),
};

function replace(path, content) {
  writeFileSync(`${path}.new`, content);
  renameSync(`${path}.new`, path);
}

describe('the file source', () => {
  const opened = [];
  afterEach(() => Promise.all(opened.splice(0).map((source) => source.close())));

  async function follow(path) {
    const source = await openFileSource(planOf(path, { follow: true }), sourceContext());
    opened.push(source);
    const seen = { texts: [], error: undefined, source };
    (async () => {
      for (;;) {
        const batch = await source.read();
        seen.texts.push(...textsOf(recordsOf(batch)));
      }
    })().catch((error) => (seen.error = error));
    await until('it has caught up', () => source.caughtUp);
    return seen;
  }

  for (const [storage, store] of Object.entries(storages)) {
    describe(storage, () => {
      it('resumes after any record of a file of many reads', async () => {
        const all = lines(14_000);
        const path = fileWith(store(all.join('\r\n')));
        const records = await readAll(path);
        expect(textsOf(records).join()).to.equal(all.join());
        for (const done of [1, 70, 9001, 13_999, 14_000]) {
          const rest = await readAll(path, { position: records[done - 1].position() });
          expect(textsOf(rest).join()).to.equal(all.slice(done).join());
          if (rest.length > 0) expect(rest[0].origin).to.equal(`in.jsonl line ${done + 1}`);
        }
      });

      it('goes on with what was added after a last line without a break', async () => {
        const path = fileWith(store('1\n2'));
        const position = (await readAll(path)).at(-1).position();
        appendFileSync(path, store('\n3\n'));
        const rest = await readAll(path, { position });
        expect(rest.map(({ text, origin }) => [text, origin])).to.deep.equal([['3', 'in.jsonl line 3']]);
      });

      it('follows, and holds half a line back', async () => {
        const path = fileWith(store('{"a":1}\n{"a"'));
        const seen = await follow(path);
        expect(seen.texts).to.deep.equal(['{"a":1}']);
        appendFileSync(path, store(':2}\n'));
        await until('the rest arrives', () => seen.texts.length > 1);
        expect(seen.texts).to.deep.equal(['{"a":1}', '{"a":2}']);
      });

      it('goes on from a bad line that an editor mended', async () => {
        const path = fileWith(store('{"a":1}\n{oops\n{"a":3}\n'));
        const [good, bad] = await readAll(path);
        expect(bad.fault).to.contain('not JSON');
        replace(path, store('{"a":1}\n{"a":2}\n{"a":3}\n'));
        expect(textsOf(await readAll(path, { position: good.position() }))).to.deep.equal(['{"a":2}', '{"a":3}']);
      });

      for (const [change, content] of Object.entries({ 'cut short': '11\n', replaced: '11\n33\n44\n', empty: '' })) {
        it(`halts on a file that is ${change}`, async () => {
          const path = fileWith(store('11\n22\n'));
          const position = (await readAll(path)).at(-1).position();
          replace(path, store(content));
          const error = await failureOf(readAll(path, { position }));
          expect(error).to.be.instanceOf(HaltError);
          expect(error.message).to.contain(path).and.contain('millrace reset');
        });
      }
    });
  }

  it('skips blank lines and still counts them', async () => {
    const records = await readAll(fileWith('\n \t\r\na\r\rb\n\n', 'in.text'));
    expect(records.map(({ text, origin }) => `${text} ${origin}`)).to.eql(['a in.text line 3', 'b in.text line 5']);
  });

  it('fails a line over the limit without holding it, and passes its neighbours', async () => {
    const path = fileWith(`1\n"${'x'.repeat(3_000_000)}"\n3\n`);
    const records = await readAll(path, { maxMessageBytes: 1000 });
    expect(textsOf(records)).to.deep.equal(['1', '', '3']);
    expect(records[1].fault).to.match(/3000002 bytes at in.jsonl line 2 .*\(1000\)/);
    expect(textsOf(await readAll(path, { position: records[1].position() }))).to.deep.equal(['3']);
    expect((await readAll(path))[1].text).to.have.length(3_000_002);
  });

  it('waits under follow for a file whose folder is not there yet', async () => {
    const path = join(scratchFolder(), 'later', 'in.jsonl');
    const seen = await follow(path);
    mkdirSync(dirname(path));
    writeFileSync(path, '1\n');
    await until('it is read', () => seen.texts.length === 1);
  });

  it('follows on in a longer copy that takes the place of the file', async () => {
    const path = fileWith('11\n22\n');
    const seen = await follow(path);
    replace(path, '11\n22\n33\n');
    await until('it is read', () => seen.texts.length > 2);
    expect(seen.texts).to.deep.equal(['11', '22', '33']);
  });

  const upsets = {
    'cut short': (path) => truncateSync(path, 3),
    rewritten: (path) => writeFileSync(path, '33\n44\n55\n'),
    rotated: (path) => replace(path, '33\n44\n55\n'),
  };
  for (const [name, upset] of Object.entries(upsets)) {
    it(`halts when a followed file is ${name}`, async () => {
      const path = fileWith('11\n22\n');
      const seen = await follow(path);
      upset(path);
      expect(await until('it halts', () => seen.error)).to.be.instanceOf(HaltError);
      expect(seen.texts).to.deep.equal(['11', '22']);
    });
  }

  it('ends a followed file when told to, leaving half a line for later', async () => {
    const toEnd = async (content) => textsOf(await readAll(fileWith(content), { file: { follow: true }, toEnd: true }));
    expect(await toEnd('{}\n{"a')).to.deep.equal(['{}']);
    expect(await toEnd('{}\n{"a":1}')).to.deep.equal(['{}', '{"a":1}']);
    expect(await toEnd(undefined)).to.deep.equal([]);
  });

  const refusals = [
    ['a missing file', () => readAll(fileWith(undefined)), 'does not exist'],
    ['a folder', () => readAll(scratchFolder()), 'ordinary file'],
    ['half a gzip file', () => readAll(fileWith(gzipSync(lines(900).join('\n')).subarray(0, 900))), 'gzip'],
    ['a spreadsheet', () => readAll(fileWith('PK\x03\x04....')), 'Save it as CSV'],
    ['a position of a later version', () => readAll(fileWith('1'), { position: { version: 2 } }), 'version 1'],
  ];
  for (const [what, act, words] of refusals) {
    it(`halts on ${what}`, async () => {
      const error = await failureOf(act());
      expect(error).to.be.instanceOf(HaltError);
      expect(error.message).to.contain(words);
    });
  }
});
