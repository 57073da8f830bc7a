import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { HaltError } from '../../../errors.js';
import { KINDS } from './kinds.js';
import type { Program } from './program.js';

const TERMINATOR = 'U+005C__END__';
const MAP_SOCKETS = { batch: 'batchmap.sock', stream: 'mapstream.sock' } as const;
const MOST_PROCESSES = 1024;
/** Before 0.9 these had other protocols. Rust's SDK counts its versions differently. */
const OLDEST_MINOR_VERSION = 9;
const LANGUAGES_COUNTED_ALIKE = ['go', 'python', 'java'];

export interface ServerInfo {
  /** Such as "python 0.14.0". */
  readonly sdk: string;
  readonly mapMode: 'unary' | 'batch' | 'stream';
  /** One for each of the program's processes. */
  readonly socketPaths: readonly string[];
}

interface InfoFile {
  readonly protocol?: string;
  readonly language?: string;
  readonly version?: string;
  readonly metadata?: Readonly<Record<string, string>> | null;
}

/** Undefined until the program has written all of its file. */
export function readServerInfo(folder: string, program: Pick<Program, 'kind' | 'label'>): ServerInfo | undefined {
  for (const [name, socket] of Object.entries(program.kind.sockets)) {
    const path = join(folder, name);
    const text = existsSync(path) ? readFileSync(path, 'utf8').trimEnd() : '';
    if (!text.endsWith(TERMINATOR)) continue;
    const refuse = (problem: string): HaltError => new HaltError(`${program.label} ${problem}`);
    const file = parseObject(text.slice(0, -TERMINATOR.length));
    if (file === undefined) throw refuse(`wrote a ${name} that is no JSON object. Use a Numaflow SDK to serve it.`);
    const sdk = `${file.language ?? 'unknown'} ${file.version ?? ''}`.trim();
    if (isTooOld(file)) throw refuse(`uses the SDK ${sdk}. Upgrade it to 0.${OLDEST_MINOR_VERSION}.0 or newer.`);
    if (file.protocol === 'tcp') throw refuse('listens on TCP. Let it use its Unix socket, as SDKs do by default.');
    const declaredMode = program.kind === KINDS.map ? file.metadata?.MAP_MODE : undefined;
    const mapMode = declaredMode === 'batch-map' ? 'batch' : declaredMode === 'stream-map' ? 'stream' : 'unary';
    const processes = Number(file.metadata?.MULTIPROC ?? 0);
    if (!Number.isInteger(processes) || processes < 0 || processes > MOST_PROCESSES) {
      throw refuse(`declares ${file.metadata?.MULTIPROC} processes. Let it start from 1 to ${MOST_PROCESSES}.`);
    }
    const sockets =
      processes > 0
        ? Array.from({ length: processes }, (_, index) => `multiproc${index}.sock`)
        : [mapMode === 'unary' ? socket : MAP_SOCKETS[mapMode]];
    return { sdk, mapMode, socketPaths: sockets.map((each) => join(folder, each)) };
  }
  return undefined;
}

/** The name of a kind of program whose file is in the folder. */
export function announcedKind(folder: string): string | undefined {
  const isThere = (name: string): boolean => existsSync(join(folder, name));
  return Object.values(KINDS).find((kind) => Object.keys(kind.sockets).some(isThere))?.name;
}

function parseObject(text: string): InfoFile | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === 'object' && value !== null ? value : undefined;
  } catch {
    return undefined;
  }
}

function isTooOld({ language = '', version = '' }: InfoFile): boolean {
  // Go gives 0.0.0 to a build from an untagged commit.
  const minor = /^v?0\.([1-9]\d*)\./.exec(version)?.[1];
  return LANGUAGES_COUNTED_ALIKE.includes(language) && Number(minor) < OLDEST_MINOR_VERSION;
}
