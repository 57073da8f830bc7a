// Replaces each file of dist/ that starts a process or thread with one that holds all of our modules that it needs.
// Node spends over a millisecond on every ES module that it loads, and scans each CommonJS package that one imports.
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('../', import.meta.url));
const PROGRAM = 'cli/main';
const ENTRIES = [PROGRAM, 'cli/compose/host-thread', 'src/isb/embedded/writer', 'src/handlers/isolated/guest'];
/** Node 20 cannot `require` these. */
const ES_MODULES_ONLY = new Set(['birpc', 'tinyqueue']);

/** Packages stay where they are installed, and each is still loaded only with the first module that needs it. */
const requirePackages = {
  name: 'require packages',
  setup(bundler) {
    bundler.onResolve({ filter: /^[^./]/ }, ({ path, namespace }) =>
      namespace === 'required' || ES_MODULES_ONLY.has(path)
        ? { path, external: true }
        : { path, namespace: 'required' },
    );
    bundler.onLoad({ filter: /./, namespace: 'required' }, ({ path }) => ({
      contents: `module.exports = require(${JSON.stringify(path)});`,
    }));
  },
};

/** A module finds its neighbours from where its own compiled file lies. */
const keepPlaces = (entry) => ({
  name: 'keep places',
  setup(bundler) {
    bundler.onLoad({ filter: /\.ts$/, namespace: 'file' }, ({ path }) => {
      const place = relative(dirname(root + entry), path)
        .replaceAll('\\', '/')
        .replace(/\.ts$/, '.js');
      const url = `new URL(${JSON.stringify(place)}, import.meta.url).href`;
      return { loader: 'ts', contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', url) };
    });
  },
});

for (const entry of ENTRIES) {
  const { outputFiles } = await build({
    absWorkingDir: root,
    entryPoints: [`./${entry}.ts`],
    outfile: `dist/${entry}.js`,
    write: false,
    bundle: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    banner: {
      js: "import { createRequire as requireFor } from 'node:module';\nconst require = requireFor(import.meta.url);",
    },
    plugins: [requirePackages, keepPlaces(entry)],
    logLevel: 'warning',
  });
  // Every `make node` builds, and so may meet another node that is loading this file.
  const [{ path, contents }] = outputFiles;
  const draft = `${path}.${process.pid}`;
  writeFileSync(draft, contents, { mode: entry === PROGRAM ? 0o755 : 0o644 });
  renameSync(draft, path);
}
