// Bundles the command and its threads' tasks in dist/bundle. Loading their 600 modules singly takes three times as long.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { isAbsolute, join, relative, resolve } from 'node:path'
import { build } from 'esbuild'
import { notices } from './bundle.mjs'

/** Packages of many files that most commands load. All others stay outside. */
const BUNDLED =
  /^(zod|yaml|commander|fzstd|csv-\w+|p-queue|@(bufbuild|noble|peculiar|scure|stdlib)\/[\w-]+|@grpc\/grpc-js)($|\/)/

const taskFiles = readdirSync('dist/src', { recursive: true })
  .filter((path) => path.endsWith('.js'))
  .flatMap((path) => [...readFileSync(join('dist/src', path), 'utf8').matchAll(/runInWorker\(\s*'(.+?)'/g)])
  .map(([, file]) => file)

const ours = {
  name: 'ours',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^[^.#]/ }, ({ path, importer, kind }) => {
      const isDirect = kind !== 'entry-point' && !isAbsolute(path) && relative('dist', importer).match(/^\w/)
      return (isDirect && !BUNDLED.test(path)) || path === '@grpc/proto-loader'
        ? { external: true }
        : undefined
    })
    // A module finds its files from where it was.
    onLoad({ filter: /\.js$/ }, ({ path }) => {
      const file = relative('dist', path).replaceAll('\\', '/')
      if (file.startsWith('.')) return undefined
      const text = readFileSync(path, 'utf8')
        .replaceAll('import.meta.url', `import.meta.resolve('#dist/${file}')`)
        // So that the unused parts of zod are left out.
        .replace("import { z } from 'zod'", "import * as z from 'zod'")
      return { contents: text }
    })
  },
}

/** What nearly every command needs, and the modules that are loaded before a node has a session and need little. */
const CORE = resolve('dist/src/cli/commands/job.js')
const LIGHT = /\/(identity|session|certificate|main)\.js$/

// There is a chunk for each set of lazy imports that need some code, and Node takes a millisecond to load each.
// If all those imports need the core, it is a few chunks in place of a hundred.
const wholeCore = {
  name: 'whole core',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^\./ }, ({ path, kind, resolveDir }) =>
      kind === 'dynamic-import' && !LIGHT.test(path)
        ? { path: relative('dist', resolve(resolveDir, path)), namespace: 'lazy' }
        : undefined,
    )
    onLoad({ filter: /./, namespace: 'lazy' }, ({ path }) => ({
      contents: `import ${JSON.stringify(CORE)}; export * from ${JSON.stringify(resolve('dist', path))}`,
      resolveDir: resolve('dist'),
    }))
  },
}

const bundle = (files, plugins) =>
  build({
    entryPoints: [...new Set(files)].map((file) => `dist/${file}`),
    outbase: 'dist',
    outdir: 'dist/bundle',
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    minifyWhitespace: true,
    lineLimit: 200,
    legalComments: 'none',
    // For the packages in CommonJS.
    banner: { js: "const require = process.getBuiltinModule('module').createRequire(import.meta.url);" },
    plugins,
    metafile: true,
    logLevel: 'warning',
  })

const built = await Promise.all([
  bundle(['src/cli/command.js'], [wholeCore, ours]),
  bundle(['src/threads/pool-worker.js', ...taskFiles], [ours]),
])
const outputs = built.flatMap(({ metafile }) => Object.values(metafile.outputs))
const inputs = Object.assign({}, ...outputs.map((output) => output.inputs))
writeFileSync('dist/bundle/LICENSES.txt', notices(inputs))
