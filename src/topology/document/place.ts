import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { messageOf } from '../../errors.js';
import { parseDurationMs } from '../../time/duration.js';
import { fieldPath, listed, type Finding, type Path } from './problems.js';

export interface Report {
  readonly baseDir: string;
  readonly findings: Finding[];
  readonly notes: string[];
  /** Files that need not exist any more, since a copy is kept. */
  readonly keptFiles?: readonly string[];
  /** Checks that need a library which most documents do without. They run last. */
  readonly lateChecks: (() => Promise<void>)[];
}

/**
 * A field of a document whose structure is sound. Its readers report what is wrong and return a stand-in, so that one
 * pass finds every problem.
 */
export class Place {
  constructor(
    private readonly report: Report,
    readonly path: Path = [],
  ) {}

  at(...names: Path): Place {
    return new Place(this.report, [...this.path, ...names]);
  }

  fail(message: string): void {
    this.report.findings.push({ path: this.path, message });
  }

  note(message: string): void {
    this.report.notes.push(`${fieldPath(this.path)}: ${message}`);
  }

  /** Reports what `check` throws. */
  passes(check: () => unknown): boolean {
    try {
      check();
      return true;
    } catch (error) {
      this.fail(messageOf(error));
      return false;
    }
  }

  checkLater(check: () => Promise<void>): void {
    this.report.lateChecks.push(check);
  }

  absolute(path: string): string {
    if (path.includes('\0')) this.fail('A path cannot hold a zero byte. Remove it.');
    return resolve(this.report.baseDir, path);
  }

  existingFile(path: string): string {
    const absolute = this.absolute(path);
    if (!this.report.keptFiles?.includes(absolute) && !isFile(absolute))
      this.fail(`There is no file ${absolute}. Create it, or mend the path, which starts at the topology's folder.`);
    return absolute;
  }

  /** NaN stands in for a bad duration, since no comparison with it leads to a second complaint. */
  durationMs(text: string, leastMs: 0 | 1 = 0): number {
    try {
      const ms = parseDurationMs(text);
      if (ms >= leastMs) return ms;
      this.fail(`"${text}" is too short. Make it at least ${leastMs}ms.`);
    } catch (error) {
      this.fail(messageOf(error));
    }
    return NaN;
  }

  /** The one of `names` that is given. */
  oneOf<Name extends string>(given: Partial<Record<NoInfer<Name>, unknown>>, names: readonly Name[]): Name | undefined {
    const present = names.filter((name) => given[name] !== undefined);
    if (present.length === 0)
      this.fail(`This needs one of ${listed(names)}. Add one; if it has no settings, write {} after it.`);
    if (present.length > 1) this.fail(`${listed(present, 'and')} exclude each other. Keep one.`);
    return present[0];
  }
}

export function namesOf<Name extends string>(record: Record<Name, unknown>): Name[] {
  return Object.keys(record) as Name[];
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
