import { appendFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import fc from 'fast-check';
import { HaltError } from '../../../src/errors.js';
import { Spans } from '../../../src/sources/file/format.js';
import { jsonValues } from '../../../src/sources/file/json-values.js';
import { LineSplitter } from '../../../src/sources/file/lines.js';
import { openFileSource } from '../../../src/sources/file/source.js';
import { RowSplitter } from '../../../src/sources/file/table/rows.js';
import { seed, silentLog, until } from '../../support/basics.js';
import { sharedPath } from '../../support/shared.js';
import { failureOf, fileWith, planOf, readAll, recordsOf, sourceContext, textsOf } from './support.js';

const VALUES = [
  { id: '007', city: 'Köln', temp: 1234.5, ok: true, seen_at: '2013-01-21' },
  { id: '120', city: 'Bern', temp: -4.25, ok: false, seen_at: '2013-01-02' },
];
const CSV = 'id,city,temp,ok,seen_at\n007,Köln,1234.5,true,2013-01-21\n120,Bern,-4.25,false,2013-01-02\n';
const JSONL = VALUES.map((value) => `${JSON.stringify(value)}\n`).join('');
const SEMICOLONS = CSV.replaceAll(',', ';');
const FIELDS = { keyBy: [['id']], eventTime: ['seen_at'] };

const utf16 = (text) => Buffer.from(text, 'utf16le');
const readCsv = (content, options) => readAll(fileWith(content, 'in.csv'), options);
const valuesOf = (records) => records.map(({ text, fault }) => fault ?? JSON.parse(text));

const anyFile = (text) => [
  ['as it is', text],
  ['with a byte-order mark', `\ufeff${text}`],
  ['gzipped with a byte-order mark', gzipSync(`\ufeff${text}`)],
  ['in UTF-16', utf16(`\ufeff${text}`)],
  ['in big-endian UTF-16', utf16(`\ufeff${text}`).swap16()],
  ['in UTF-16 without a mark', utf16(text)],
  ['in Windows-1252', Buffer.from(text, 'latin1'), { encoding: 'windows-1252' }],
  ['with CRLF', text.replaceAll('\n', '\r\n')],
  ['with CR', text.replaceAll('\n', '\r')],
  ['with mixed line ends', text.replace('\n', '\r\n')],
  ['with no last line end', text.trim()],
  ['with blank lines', `\n${text.replaceAll('\n', '\n  \n')}`],
];

const sameResult = {
  csv: [
    ...anyFile(CSV),
    ['with semicolons', SEMICOLONS],
    ['with decimal commas', SEMICOLONS.replaceAll('.', ',')],
    ['with thousands points', SEMICOLONS.replaceAll('.', ',').replace('1234', '1.234')],
    ['with thousands spaces', SEMICOLONS.replaceAll('.', ',').replace('1234', '1\u00a0234')],
    ['with thousands commas', CSV.replace('1234.5', '"1,234.5"')],
    ['with an exponent and a typographic minus', CSV.replace('1234.5', '1.2345E+03').replace('-4', '−4')],
    ['with tabs', CSV.replaceAll(',', '\t')],
    ['with a sep= line', `sep=:\r\n${CSV.replaceAll(',', ':')}`],
    ['with every cell quoted', CSV.replace(/[^,\n]+/g, '"$&"')],
    ['with spaces around cells', CSV.replaceAll(',', ' , ')],
    ['with a delimiter at the end of each line', CSV.replaceAll('\n', ',\n')],
    ['with rows of bare delimiters', `${CSV},,,,\n"","",,,\n`],
    ['with a title', `Weather report,,,,\n,,,,\n${CSV}`],
    ['with export details', `# Exported: 2018-12-03\nSource,somewhere\n${CSV}`],
    ['with group names above the header', `Place,,Values,,\n${CSV}`],
    ['with a named header line', `"a,b,c,d,e\n${CSV}`, { headerLine: 2 }],
    ['with a header in other words', CSV.replace('id', 'ID ').replace('seen_at', 'Seen At')],
    ['with a column that the plan respells', CSV.replace('temp', 'TEMP'), { columns: { temp: 'number' } }],
    ['with booleans in capitals', CSV.replace('true', 'TRUE')],
    ['with accents as separate characters', CSV.normalize('NFD')],
  ],
  jsonl: [
    ...anyFile(JSONL),
    ['as an array', JSON.stringify(VALUES)],
    ['as a printed array', JSON.stringify(VALUES, null, 2).replaceAll('\n', '\r\n')],
    ['as an array with an object a line', `[${JSONL.trim().replace('\n', ',\n')}]\n`],
    ['as printed objects', VALUES.map((value) => JSON.stringify(value, null, 2)).join('\n')],
  ],
};

for (const [format, cases] of Object.entries(sameResult)) {
  describe(`a ${format} file`, () => {
    for (const [how, content, file] of cases) {
      it(`reads and resumes the same ${how}`, async () => {
        const path = fileWith(content, `in.${format}`);
        const records = await readAll(path, { ...FIELDS, file });
        expect(records.map(({ text, keys, eventTime }) => [text, keys, eventTime])).to.deep.equal(
          VALUES.map((value) => [JSON.stringify(value), [value.id], Date.parse(value.seen_at)]),
        );
        const rest = await readAll(path, { ...FIELDS, file, position: records[0].position() });
        expect(rest.map(({ text, origin }) => [text, origin])).to.deep.equal([[records[1].text, records[1].origin]]);
      });
    }
  });
}

describe('a table', () => {
  const columns = [
    ['keeps codes and long integers as text', ['9007199254740993', '12'], ['9007199254740993', '12']],
    ['takes NA among numbers as missing', ['1', 'NA', '', 'n/a'], [1, null, null, null]],
    ['takes NA among text as text', ['ZA', 'NA', ''], ['ZA', 'NA', null]],
    ['takes the listed cells as missing', ['ZA', 'NA', '-'], ['ZA', null, null], { missing: ['NA', '-'] }],
    ['keeps quoted line breaks and quotes', ['"a\r\n\r\nb"', '" ""c"", "', '5" d'], ['a\n\nb', ' "c", ', '5" d']],
    ['keeps phone numbers and addresses', ['+4930123456', '192.168.100.200'], ['+4930123456', '192.168.100.200']],
    ['obeys a declared string', ['1.10', '2'], ['1.10', '2'], { columns: { b: 'string' } }],
    ['obeys a declared number', ['007', '.5'], [7, 0.5], { columns: { b: 'number' } }],
    ['obeys a declared boolean', ['yes', '0'], [true, false], { columns: { b: 'boolean' } }],
    ['obeys a declared decimal mark', ['"1,234"', '1.234'], [1.234, 1234], { decimal: ',' }],
  ];
  for (const [behaviour, cells, expected, file] of columns) {
    it(behaviour, async () => {
      const records = await readCsv(`a,b\n${cells.map((cell) => `x,${cell}\n`).join('')}`, { file });
      expect(valuesOf(records)).to.deep.equal(expected.map((b) => ({ a: 'x', b })));
    });
  }

  const faults = [
    ['a code page', Buffer.from(CSV, 'latin1'), 2, 'source.file.encoding'],
    ['a number that may be a thousand times more', 'id;n;seen_at\na;1.234;2013-01-21\n', 2, 'source.file.decimal'],
    ['a word among numbers', `${CSV}9,Rom,about 3,true,2013-01-03\n`, 4, '"about 3", which is not a number'],
    ["an accountant's negative", CSV.replace('-4.25', '(4.25)'), 3, 'source.file.columns'],
    ['a totals row', `${CSV}Total,,1230.25,,\n`, 4, 'totals'],
    ['a second header', CSV + CSV.slice(0, CSV.indexOf('\n')), 4, 'repeats the header'],
    ['a short row', `${CSV}9,Rom\n`, 4, '2 cells and the header has 5'],
    ['a long row', `${CSV}9,Rom,3,5,true,2013-01-03\n`, 4, '6 cells'],
    ['an unclosed quote', `${CSV}9,"Rom,3,true,2013-01-03\n`, 4, 'not closed'],
    ['a day-first date', CSV.replace('2013-01-02', '02/01/2013'), 3, 'source.eventTimeFormat'],
    ["a spreadsheet's day number", 'id,seen_at\na,41295\n', 2, 'day number'],
  ];
  for (const [what, content, line, words] of faults) {
    it(`fails only the row with ${what}`, async () => {
      const failed = (await readCsv(content, FIELDS)).filter(({ fault }) => fault !== undefined);
      expect(failed.map(({ origin }) => origin)).to.deep.equal([`in.csv line ${line}`]);
      expect(failed[0].fault).to.contain(words);
    });
  }

  const halts = [
    ['no header', CSV.slice(CSV.indexOf('\n') + 1), {}, 'source.file.headerLine'],
    ['a heading that could be the header', `a,b,,d,e\n${CSV}`, {}, 'source.file.headerLine'],
    ['no key column', CSV.replace('id', 'code'), {}, 'has no column "id"; it has ["code",'],
    ['a header line past its end', CSV, { headerLine: 9 }, 'no readable header on line 9'],
    ['a header in a code page', Buffer.from(CSV.replace('city', 'cité'), 'latin1'), {}, 'source.file.encoding'],
    ['an unknown encoding', CSV, { encoding: 'runes' }, '"runes" is unknown'],
    ['a long delimiter', CSV, { delimiter: '::' }, 'one ASCII character'],
  ];
  for (const [what, content, file, words] of halts) {
    it(`halts with ${what}`, async () => {
      const error = await failureOf(readCsv(content, { ...FIELDS, file }));
      expect(error).to.be.instanceOf(HaltError);
      expect(error.message).to.contain(words);
    });
  }

  it('warns that the columns which the topology does not name keep their spelling', async () => {
    const warnings = [];
    await readCsv(CSV.toUpperCase(), { ...FIELDS, log: { ...silentLog, warn: (line) => warnings.push(line) } });
    expect(warnings.join()).to.contain('["id","CITY","TEMP","OK","seen_at"]');
  });

  it('names unnamed and repeated columns, and keys by a name with a dot', async () => {
    const records = await readCsv(',a.b,c,c\n0,k,1,2\n', { keyBy: [['a', 'b']] });
    expect(valuesOf(records)).to.deep.equal([{ column_1: 0, 'a.b': 'k', c: 1, c_4: 2 }]);
    expect(records[0].keys).to.deep.equal(['k']);
  });

  it('has no records when it is empty or only a header', async () => {
    expect([await readCsv(''), await readCsv('a,b\n'), await readCsv('a,b')]).to.deep.equal([[], [], []]);
  });

  it('resumes with what it detected, whatever was added since', async () => {
    const path = fileWith('a;b\nx;1,5\n', 'in.csv');
    const position = (await readAll(path))[0].position();
    appendFileSync(path, 'y;1.250\nz;007\nw;1.5\n');
    const [grouped, code, point] = valuesOf(await readAll(path, { position }));
    expect([grouped.b, code.b]).to.deep.equal([1250, '007']);
    expect(point).to.contain('source.file.decimal');
  });

  it('fails a row over the limit, and passes its neighbours', async () => {
    const records = await readCsv(`a,b\nx,"y"\nx,"${'z\n'.repeat(600_000)}"\nx,"w"\n`, { maxMessageBytes: 100 });
    expect(textsOf(records)).to.deep.equal(['{"a":"x","b":"y"}', '', '{"a":"x","b":"w"}']);
    expect(records[1].fault).to.contain('1200004 bytes at in.csv line 3');
    expect(records[2].origin).to.equal('in.csv line 600004');
  });

  it('is followed from half a header on, through a quoted line break', async () => {
    const path = fileWith('name;te', 'in.csv');
    const source = await openFileSource(planOf(path, { follow: true }), sourceContext());
    try {
      const reading = source.read();
      for (const more of ['mp\n"two\n', 'lines";1,5\n']) {
        await until('it waits', () => source.caughtUp);
        appendFileSync(path, more);
      }
      expect(valuesOf(recordsOf(await reading))).to.deep.equal([{ name: 'two\nlines', temp: 1.5 }]);
    } finally {
      await source.close();
    }
  });

  it('gives numbers and nulls for real weather data', async function () {
    const records = await readAll(sharedPath(this, 'data/weather.csv'), { eventTime: ['time_hour'] });
    expect(records.filter(({ fault }) => fault)).to.deep.equal([]);
    const kinds = valuesOf(records).map(({ wind_gust }) => (wind_gust === null ? 'null' : typeof wind_gust));
    expect([...new Set(kinds)]).to.have.members(['null', 'number']);
  });
});

describe('JSON in place of JSON Lines', () => {
  const readJson = async (content) => textsOf(await readAll(fileWith(content)));

  it('keeps long integers, and brackets in strings', async () => {
    const texts = await readJson('[\n {"a": 9007199254740993, "b": "} \\" ]"},\n "x,", 2, [3]]');
    expect(texts).to.deep.equal(['{"a":9007199254740993,"b":"} \\" ]"}', '"x,"', '2', '[3]']);
  });

  it('is not seen in lines that are arrays, or in a broken first line', async () => {
    for (const first of ['[{"a":1}]', '{', '{"a":']) {
      expect(await readJson(`${first}\n[{}]\n{}\n`)).to.deep.equal([first, '[{}]', '{}']);
    }
  });

  it('fails a bad element alone', async () => {
    const records = await readAll(fileWith('[\n{"a": 1 2},\n{"a": 3}\n]'));
    expect(records[0].fault).to.contain('not JSON');
    expect(records[1]).to.include({ text: '{"a":3}', fault: undefined, origin: 'in.jsonl line 3' });
  });

  it('halts on an array that was cut short', async () => {
    expect((await failureOf(readJson('[\n{"a":1},\n{"a"'))).message).to.contain('from line 3, before its JSON array');
  });
});

describe('splitting', () => {
  const place = { offset: 0, line: 1 };
  const splitters = {
    lines: () => new LineSplitter(place),
    rows: () => new RowSplitter(',', 2, place),
    values: () => jsonValues('in').open('values', place).splitter,
  };
  for (const [name, make] of Object.entries(splitters)) {
    it(`into ${name} does not depend on where reads end`, () => {
      const text = fc.string({ unit: fc.constantFrom(...'ab,"\\{}[] \r\n'), size: 'medium' });
      const spansOf = (bytes, step) => {
        const [splitter, spans] = [make(), new Spans()];
        for (let at = 0; at < bytes.length; at += step) {
          const base = Math.max(0, at - 1);
          splitter.split(bytes.subarray(base, at + step), base, at - base, spans);
        }
        return spans;
      };
      const holds = (content, step) => {
        expect(spansOf(Buffer.from(content), step)).to.deep.equal(spansOf(Buffer.from(content), content.length));
      };
      fc.assert(fc.property(text, fc.integer({ min: 1, max: 5 }), holds), { seed, numRuns: 300 });
    });
  }
});
