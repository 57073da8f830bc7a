/** Reads a JSON or YAML file, and remembers the line of every field. */
import {
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  Composer,
  Lexer,
  Parser,
  type CST,
  visit,
  type Document,
  type YAMLError,
} from 'yaml';
import { messageOf } from '../../errors.js';
import { readText } from './file-text.js';
import { refusal, TopologyError, type Path, type Problem } from './problems.js';

/** The library descends by recursion, and a stack that overflows there can end the process. */
const MAX_NESTING = 100;
const NOT_JSON =
  'This is not JSON, which has no comments and needs double quotes around text. Mend it, or name the file .yaml.';
const NO_BREAK_SPACE = 'This line has a no-break space, as text from a web page may. Type a plain space in its place.';

export interface UserDocument {
  readonly value: unknown;
  readonly file?: string;
  /** The line of the field, or of its nearest ancestor that is written down. */
  lineOf?(path: Path): number;
}

/** The file's documents, without the empty ones. */
export function readDocuments(file: string): UserDocument[] {
  const text = readText(file);
  const lines = new LineCounter();
  const lineAt = (offset: number): number => lines.linePos(offset).line;
  const lineText = (offset: number): string =>
    text.slice(lines.lineStarts[lineAt(offset) - 1], lines.lineStarts[lineAt(offset)]);
  // JSON's own schema refuses bare words, which YAML would take for text: a comment, or a missing quote.
  const dialect = /\.json$/i.test(file) ? { schema: 'json' } : { merge: true };
  // The library's own search for repeated keys takes quadratic time.
  const composer = new Composer({ ...dialect, stringKeys: true, uniqueKeys: false, logLevel: 'error' });
  const parsed = [...composer.compose(tokensOf(file, text, lines))];

  const problems: Problem[] = [];
  for (const document of parsed) {
    const faults = [...document.errors, ...document.warnings].map(
      (fault) => [fault.pos[0], explain(fault, lineText(fault.pos[0]))] as const,
    );
    for (const [offset, message] of faults.length > 0 ? faults : lossesIn(document)) {
      // One slip sets off a run of errors, of which the first on a line says the most.
      if (problems.at(-1)?.line !== lineAt(offset)) problems.push({ file, line: lineAt(offset), field: '', message });
    }
  }
  if (problems.length > 0) throw new TopologyError(problems);

  try {
    return parsed
      .map((document) => ({
        file,
        value: document.toJS() as unknown,
        lineOf: (path: Path) => lineAt(offsetOf(document, path)),
      }))
      .filter(({ value }) => value !== null);
  } catch (error) {
    throw refusal(file, `${messageOf(error)}. Check the file's anchors and aliases.`);
  }
}

function* tokensOf(file: string, text: string, lines: LineCounter): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  lines.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    if (parser.stack.length > MAX_NESTING)
      throw refusal(file, `The file is nested over ${MAX_NESTING} deep. Flatten it.`);
  }
  yield* parser.end();
}

function explain(fault: YAMLError, line: string): string {
  if (line.trimStart().startsWith('```'))
    return 'This is a Markdown code fence. Remove it, and the one at the other end.';
  if (/^\s*\/[/*]/.test(line)) return 'Neither JSON nor YAML has this kind of comment. Remove it.';
  if (line.includes('\u00a0')) return NO_BREAK_SPACE;
  if (fault.message.startsWith('Unresolved plain scalar')) return NOT_JSON;
  return `${fault.message}. Mend the syntax on this line or just above it.`;
}

/** What parses, but would lose something that was written. */
function lossesIn(document: Document): (readonly [offset: number, message: string])[] {
  const found: [number, string][] = [];
  visit(document, {
    Map(_key, { items }) {
      const seen = new Set<unknown>();
      for (const { value, range, type } of items.map(({ key }) => key).filter(isScalar)) {
        if (seen.has(value)) found.push([range?.[0] ?? 0, `The field "${String(value)}" is given twice. Keep one.`]);
        if (document.schema.name === 'json' && type === 'PLAIN') found.push([range?.[0] ?? 0, NOT_JSON]);
        seen.add(value);
      }
    },
    Scalar(_key, { value, source = '', range, type }) {
      if (type === 'PLAIN' && /(^|:|^-)\u00a0|\u00a0$/.test(source)) found.push([range?.[0] ?? 0, NO_BREAK_SPACE]);
      if (typeof value !== 'number') return;
      if (
        !Number.isFinite(value) ||
        /^[-+]?0\d/.test(source) ||
        (/^[-+]?\d+$/.test(source) && !Number.isSafeInteger(value))
      ) {
        found.push([
          range?.[0] ?? 0,
          `${source} would not stay as it is written. Put it in quotes, or write a plain number.`,
        ]);
      }
    },
  });
  return found;
}

function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range?.[0] ?? 0;
  for (const name of path) {
    if (isAlias(node)) node = node.resolve(document);
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === name) : undefined;
    node = isSeq(node) ? node.items[Number(name)] : pair?.value;
    const start = pair?.key ?? node;
    if (!isNode(start)) break;
    offset = start.range?.[0] ?? offset;
  }
  return offset;
}
