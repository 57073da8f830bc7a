/** Joins a handler file and its local imports into one module that can run from another folder. */
import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { isBuiltin } from 'node:module';
import { dirname, extname, isAbsolute, join, relative, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { BuildFailure, Loader, Plugin } from 'esbuild';
import { UsageError } from '../errors.js';

type Esbuild = typeof import('esbuild');

interface Bundle {
  /** Of the source files and their places in the project, so it does not depend on where the project is. */
  readonly hash: string;
  readonly text: string;
}

const LOADERS: Readonly<Record<string, Loader>> = {
  '.ts': 'ts',
  '.mts': 'ts',
  '.cts': 'ts',
  '.js': 'js',
  '.mjs': 'js',
  '.cjs': 'js',
  '.json': 'json',
  '.txt': 'text',
};

const META = '__millraceMeta';
const CREATE_REQUIRE = '__millraceCreateRequire';
/** What tells a file where it is. Each file that uses any of it gets its own `META`. */
const WHEREABOUTS = {
  'import.meta': META,
  __dirname: `${META}.dirname`,
  __filename: `${META}.filename`,
  'require.resolve': `${META}.resolvePath`,
};
const USES_WHEREABOUTS = /import\s*\.\s*meta|__dirname|__filename|require\s*\.\s*resolve/;

/** `codeDir` is the real path of the folder that the bundle will run from. */
export async function bundle(esbuild: Esbuild, path: string, baseDir: string, codeDir: string): Promise<Bundle> {
  const digests = new Map<string, string>();
  try {
    const { outputFiles } = await esbuild.build({
      entryPoints: [path],
      absWorkingDir: dirname(path),
      outfile: join(codeDir, 'handler.mjs'),
      write: false,
      bundle: true,
      format: 'esm',
      platform: 'node',
      target: `node${process.versions.node}`,
      // As Node itself resolves packages.
      conditions: [],
      mainFields: ['main'],
      ignoreAnnotations: true,
      sourcemap: 'inline',
      sourcesContent: false,
      logLevel: 'silent',
      define: WHEREABOUTS,
      banner: {
        js:
          `import { createRequire as ${CREATE_REQUIRE} } from 'node:module'; ` +
          `const require = ${CREATE_REQUIRE}(${JSON.stringify(path)});`,
      },
      plugins: [packagesInPlace, sourceFiles((file, bytes) => digests.set(relative(baseDir, file), digest(bytes)))],
    });
    const files = [...digests].sort(([a], [b]) => (a < b ? -1 : 1));
    return { hash: digest(JSON.stringify([relative(baseDir, path), files])).slice(0, 32), text: outputFiles[0]!.text };
  } catch (error) {
    const { errors } = error as Partial<BuildFailure>;
    if (!errors?.length) throw error;
    const lines = errors.map(({ location, text }) =>
      location ? `${resolve(dirname(path), location.file)}:${location.line}: ${text}` : `${path}: ${text}`,
    );
    throw new UsageError(`the handler ${path} does not compile:\n${lines.join('\n')}`);
  }
}

function digest(content: Buffer | string): string {
  return createHash('sha256').update(content).digest('hex');
}

/** Leaves packages out, and names each by the file that its importer would get. */
const packagesInPlace: Plugin = {
  name: 'packages in place',
  setup(build) {
    build.onResolve({ filter: /^[^./#]/ }, async ({ path, kind, importer, resolveDir, pluginData }) => {
      if (pluginData === packagesInPlace || isAbsolute(path) || isBuiltin(path)) return undefined;
      if (path.startsWith('file:')) return { path: fileURLToPath(path) };
      const found = await build.resolve(path, { kind, importer, resolveDir, pluginData: packagesInPlace });
      // Node cannot load TypeScript, as a workspace's package or an alias in tsconfig.json may give.
      if (found.errors.length > 0 || found.external || LOADERS[extname(found.path)] === 'ts') return undefined;
      return { external: true, path: kind.startsWith('require') ? found.path : pathToFileURL(found.path).href };
    });
  },
};

function sourceFiles(onRead: (path: string, bytes: Buffer) => void): Plugin {
  return {
    name: 'source files',
    setup(build) {
      build.onLoad({ filter: /./, namespace: 'file' }, async ({ path }) => {
        const bytes = await readFile(path);
        onRead(path, bytes);
        const loader = LOADERS[extname(path)];
        if (loader === undefined) return undefined;
        if (loader !== 'ts' && loader !== 'js') return { loader, contents: bytes };
        return { loader, contents: withWhereabouts(bytes.toString(), path) };
      });
    },
  };
}

/** Adds no line, so that errors name the right one. */
function withWhereabouts(source: string, path: string): string {
  if (!USES_WHEREABOUTS.test(source)) return source;
  const fields = JSON.stringify({ url: pathToFileURL(path).href, filename: path, dirname: dirname(path) });
  const declaration =
    `const ${META} = { ...${fields}, ` +
    `resolvePath: (...given) => ${CREATE_REQUIRE}(${META}.url).resolve(...given), ` +
    `resolve: (name) => new URL(/^[./]|:/.test(name) ? name : ${META}.resolvePath(name), ${META}.url).href };`;
  return declaration + source.replace(/^\uFEFF?#!/, '//');
}
