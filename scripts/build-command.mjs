// Bundles the command, and its threads' tasks, in dist/bundle. Loading their 600 modules singly takes three times as long.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { build } from 'esbuild'
import { notices, WITH_REQUIRE } from './bundle.mjs'

/** Packages of many files that most commands load. All others stay outside. */
const BUNDLED =
  /^(zod|yaml|commander|fzstd|prom-client|reflect-metadata|csv-\w+|p-queue|@(bufbuild|noble|peculiar|scure|stdlib)\/[\w-]+|@grpc\/grpc-js)($|\/)/

const taskFiles = readdirSync('dist/src', { recursive: true })
  .filter((path) => path.endsWith('.js'))
  .flatMap((path) => [...readFileSync(join('dist/src', path), 'utf8').matchAll(/runInWorker\(\s*'(.+?)'/g)])
  .map(([, file]) => file)

const ours = {
  name: 'ours',
  setup({ onResolve, onLoad, initialOptions }) {
    onResolve({ filter: /^[^.#]/ }, ({ path, importer, kind }) => {
      const isDirect = kind !== 'entry-point' && relative('dist', importer).match(/^\w/)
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
      const isScript = initialOptions.format === 'cjs'
      return {
        contents: isScript ? text.replaceAll('import(pathToFileURL(', 'importModule(pathToFileURL(') : text,
      }
    })
  },
}

const common = {
  bundle: true,
  platform: 'node',
  target: 'node20',
  minifyWhitespace: true,
  lineLimit: 200,
  legalComments: 'none',
  plugins: [ours],
  metafile: true,
  logLevel: 'warning',
}

const built = await Promise.all([
  // V8 keeps the compiled code of a script, and not of modules. So the command is one function, which src/cli/bundle.ts calls.
  build({
    ...common,
    entryPoints: ['dist/src/cli/command.js'],
    outfile: 'dist/bundle/command.js',
    format: 'cjs',
    supported: { 'dynamic-import': false },
    define: { 'import.meta.resolve': 'resolveModule' },
    banner: { js: "(function (require, resolveModule, importModule) {'use strict';" },
    footer: { js: '})' },
  }),
  build({
    ...common,
    entryPoints: [...new Set(['src/threads/pool-worker.js', ...taskFiles])].map((file) => `dist/${file}`),
    outbase: 'dist',
    outdir: 'dist/bundle',
    splitting: true,
    format: 'esm',
    banner: WITH_REQUIRE,
  }),
])
const outputs = built.flatMap(({ metafile }) => Object.values(metafile.outputs))
const inputs = Object.assign({}, ...outputs.map((output) => output.inputs))
writeFileSync('dist/bundle/LICENSES.txt', notices(inputs))
