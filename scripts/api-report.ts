/** Lists what the package's entry points export, and every declaration that those reach, from the built .d.ts files. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const root = fileURLToPath(new URL('../', import.meta.url));
export const reportPath = join(root, 'docs/api-report.md');

/** The fields of a topology are on record in its JSON Schema. */
const NOT_FOLLOWED = new Set(['Topology']);
const HEAD = `# API report

All that the package exports, with the types that it mentions. \`make api\` writes this page, and a test fails when the
two differ. [topology.md](topology.md) has the fields of \`Topology\`.
`;

export function apiReport(): string {
  const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const entries = Object.entries<{ types?: string }>(manifest.exports).flatMap(([path, { types }]) =>
    types ? { name: join(manifest.name, path), file: join(root, types) } : [],
  );
  const options = { module: ts.ModuleKind.NodeNext, noLib: true, types: [] };
  const host = ts.createCompilerHost(options, true);
  const isOurs = (file: string): boolean => file.startsWith(join(root, 'dist'));
  const program = ts.createProgram(
    entries.map(({ file }) => file),
    options,
    { ...host, getSourceFile: (file, ...rest) => (isOurs(file) ? host.getSourceFile(file, ...rest) : undefined) },
  );
  const checker = program.getTypeChecker();
  const statementsOf = (symbol: ts.Symbol | undefined): ts.Node[] => {
    const meant = symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    return (meant?.declarations ?? [])
      .map((declaration) => (ts.isVariableDeclaration(declaration) ? declaration.parent.parent : declaration))
      .filter((statement) => statement.parent && ts.isSourceFile(statement.parent));
  };
  const exported = entries.map(({ file }) => {
    const source = program.getSourceFile(file);
    if (!source) throw new Error(`${file} is missing. Run "make build" first.`);
    return checker.getExportsOfModule(checker.getSymbolAtLocation(source)!).flatMap(statementsOf);
  });

  const reached = new Set(exported.flat());
  const visit = (node: ts.Node): void => {
    if (ts.isIdentifier(node)) statementsOf(checker.getSymbolAtLocation(node)).forEach((found) => reached.add(found));
    ts.forEachChild(node, visit);
  };
  for (const statement of reached) if (!NOT_FOLLOWED.has(nameOf(statement))) visit(statement);

  const mentioned = [...reached].slice(new Set(exported.flat()).size);
  const sections = entries.map(({ name }, index) => section(`\`${name}\``, exported[index]!));
  return [HEAD, ...sections, section('Mentioned, but not exported', mentioned)].join('\n');
}

function nameOf(statement: ts.Node): string {
  const declaration = ts.isVariableStatement(statement) ? statement.declarationList.declarations[0] : statement;
  return ts.getNameOfDeclaration(declaration as ts.Declaration)!.getText();
}

function section(title: string, statements: readonly ts.Node[]): string {
  const printer = ts.createPrinter({ removeComments: true });
  const texts = statements
    .toSorted((a, b) => nameOf(a).localeCompare(nameOf(b), 'en'))
    .map((statement) => printer.printNode(ts.EmitHint.Unspecified, statement, statement.getSourceFile()))
    .map((text) => text.replace(/^(export )?(declare )?/, ''));
  return `## ${title}\n\n\`\`\`ts\n${texts.join('\n')}\n\`\`\`\n`;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(reportPath, apiReport());
