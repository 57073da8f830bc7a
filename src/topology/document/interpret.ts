/** The way from a user's document to what it means, or to all that is wrong with it. */
import { isRecord } from '../../records.js';
import type { Schema } from '../schema/fields.js';
import { Expansion, type Variables } from './expand.js';
import { Place, type Report } from './place.js';
import { fieldPath, startsWith, TopologyError, type Finding, type Path } from './problems.js';
import type { UserDocument } from './read.js';
import { checkStructure } from './structure.js';

interface Interpreter<Given, Meaning> {
  readonly schema: Schema;
  readonly baseDir: string;
  readonly variables: Variables;
  readonly keptFiles?: Report['keptFiles'];
  /** Gets only what fits the schema. */
  resolve(given: Given, root: Place): Meaning;
}

interface Interpretation<Meaning> {
  readonly lateChecks: Report['lateChecks'];
  /** Throws a `TopologyError` if anything was found, by the late checks too. */
  conclude(): { meaning: Meaning; notes: string[] };
}

export function interpret<Given, Meaning>(
  document: UserDocument,
  interpreter: Interpreter<Given, Meaning>,
): Interpretation<Meaning> {
  const { schema, baseDir, variables, keptFiles } = interpreter;
  const expansion = new Expansion(variables);
  const value = expansion.copy(document.value, schema);
  const structural = firstPerField([...expansion.findings, ...checkStructure(schema, value)]);

  // What is left without the faulty fields may still be whole, and then its other problems are found in the same run.
  for (const { path } of structural) remove(value, path);
  if (structural.length > 0 && checkStructure(schema, value).length > 0) throw failure(document, structural, expansion);

  const report: Report = { baseDir, keptFiles, findings: [], notes: [], lateChecks: [] };
  const meaning = interpreter.resolve(value as Given, new Place(report));
  const mayFollowFromRemoval = ({ path }: Finding): boolean =>
    structural.some((removed) => startsWith(removed.path, path) || startsWith(path, removed.path));
  return {
    lateChecks: report.lateChecks,
    conclude() {
      const findings = [...structural, ...report.findings.filter((finding) => !mayFollowFromRemoval(finding))];
      if (findings.length > 0) throw failure(document, findings, expansion);
      const ignored = [...expansion.ignoredFields].sort().join(', ');
      if (ignored) report.notes.unshift(`Ignored, since they matter only on Kubernetes: ${ignored}.`);
      return { meaning, notes: [...new Set(report.notes)] };
    },
  };
}

function firstPerField(findings: readonly Finding[]): Finding[] {
  const seen = new Set<string>();
  return findings.filter(({ path }) => !seen.has(fieldPath(path)) && seen.add(fieldPath(path)));
}

function remove(root: unknown, path: Path): void {
  const parent = path
    .slice(0, -1)
    .reduce((value, name) => (value as Record<string, unknown> | undefined)?.[name], root);
  if (isRecord(parent)) delete parent[String(path.at(-1))];
}

function failure(document: UserDocument, findings: readonly Finding[], { substitutions }: Expansion): TopologyError {
  const problems = findings.map(({ path, message }) => {
    const source = substitutions.find((substitution) => fieldPath(substitution.path) === fieldPath(path));
    // A variable may hold a secret, so a quoted value is shown as it was written.
    const shown = source ? message.replaceAll(`"${source.expanded}"`, () => `"${source.written}"`) : message;
    return { file: document.file, line: document.lineOf?.(path), field: fieldPath(path), message: shown };
  });
  const distinct = new Map(problems.map((problem) => [`${problem.field} ${problem.message}`, problem]));
  return new TopologyError([...distinct.values()].sort((a, b) => (a.line ?? 0) - (b.line ?? 0)));
}
