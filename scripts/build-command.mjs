// Bundles the command and its threads' tasks in dist/bundle. Loading their 600 modules singly takes three times as long.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { build } from 'esbuild'
import { notices } from './bundle.mjs'

/** Packages of many files that most commands load. All others stay outside. */
const BUNDLED =
  /^(zod|yaml|csv-\w+|p-queue|@(bufbuild|noble|peculiar|scure|stdlib)\/[\w-]+|@grpc\/grpc-js)($|\/)/

const taskFiles = readdirSync('dist/src', { recursive: true })
  .filter((path) => path.endsWith('.js'))
  .flatMap((path) => [...readFileSync(join('dist/src', path), 'utf8').matchAll(/runInWorker\(\s*'(.+?)'/g)])
  .map(([, file]) => file)

const ours = {
  name: 'ours',
  setup({ onResolve, onLoad }) {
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
      return { contents: text }
    })
  },
}

const { metafile } = await build({
  entryPoints: [...new Set(['src/cli/command.js', 'src/threads/pool-worker.js', ...taskFiles])].map(
    (file) => `dist/${file}`,
  ),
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
  plugins: [ours],
  metafile: true,
  logLevel: 'warning',
})

const inputs = Object.assign({}, ...Object.values(metafile.outputs).map((output) => output.inputs))
writeFileSync('dist/bundle/LICENSES.txt', notices(inputs))
