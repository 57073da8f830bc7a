import { relative } from 'node:path';
import type { Json } from '../json.js';
import { isRecord } from '../records.js';
import { fieldPath, type Path } from '../topology/document/problems.js';
import type { Plan } from '../topology/plan.js';
import { canonical, digestOf, graphChanges, outlineOf, type Outline } from './outline.js';

const MAX_CHANGE_LINES = 40;

/** A topology and its code, as a user hands them in. */
export interface Submission {
  /** Before its variables are expanded, so it holds no secret that they do. */
  readonly document: Json;
  /** The hash of each handler file, by its path from the topology's folder. */
  readonly handlers: Readonly<Record<string, string>>;
  /** Where it was applied from. A node looks for the handlers there too. */
  readonly folder?: string;
}

export interface Version extends Submission {
  readonly digest: string;
  readonly outline: Outline;
  /** Its `lifecycle.desiredPhase`. */
  readonly paused: boolean;
}

/** This node's plan for a submission, with its code in place. Rejects with what the node lacks. */
export type PlanLoader = (submission: Submission) => Promise<Plan>;

export function versionOf({ document, handlers, folder }: Submission, plan: Plan): Version {
  const outline = outlineOf(plan);
  const { paused } = plan.lifecycle;
  return { document, handlers, folder, outline, paused, digest: digestOf([document, handlers, outline, paused]) };
}

/** `hashes` are by absolute path. */
export function handlersOf({ baseDir }: Plan, hashes: Readonly<Record<string, string>>): Submission['handlers'] {
  return Object.fromEntries(Object.entries(hashes).map(([path, hash]) => [relative(baseDir, path), hash]));
}

export function changesBetween(before: Version, after: Version): string[] {
  const handlers = Object.keys(after.handlers)
    .filter((path) => Object.hasOwn(before.handlers, path) && before.handlers[path] !== after.handlers[path])
    .map((path) => `handler ${path}: changed`);
  const lines = [
    ...graphChanges(before.outline, after.outline),
    ...handlers,
    ...fieldChanges(before.document, after.document, []),
  ];
  const more = lines.length - MAX_CHANGE_LINES;
  return more > 0 ? [...lines.slice(0, MAX_CHANGE_LINES), `and ${more} more`] : lines;
}

export function indented(lines: readonly string[]): string {
  return lines.map((line) => `\n  ${line}`).join('');
}

/** What the graph shows is left out. No text is quoted, since it may be a secret that was written out. */
function fieldChanges(before: unknown, after: unknown, path: Path): string[] {
  if (canonical(before) === canonical(after) || path.at(-1) === 'edges') return [];
  if (path.at(-1) === 'vertices' && Array.isArray(before) && Array.isArray(after)) {
    return before.filter(isRecord).flatMap((vertex) => {
      const next = after.filter(isRecord).find(({ name }) => name === vertex.name);
      return next ? fieldChanges(vertex, next, []).map((line) => `vertex "${String(vertex.name)}": ${line}`) : [];
    });
  }
  if (isRecord(before) && isRecord(after)) {
    const fields = Object.keys({ ...before, ...after }).filter((field) => path.length > 0 || field !== 'partitions');
    return fields.flatMap((field) => fieldChanges(before[field], after[field], [...path, field]));
  }
  const plain = [before, after].every((value) => ['number', 'boolean', 'undefined'].includes(typeof value));
  const how = before === undefined ? 'added' : after === undefined ? 'removed' : 'changed';
  return [`${fieldPath(path)} ${plain ? `${canonical(before)} → ${canonical(after)}` : how}`];
}
