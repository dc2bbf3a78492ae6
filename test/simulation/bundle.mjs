// Builds the simulations of the sum key as one program, with the product's sources in it, and runs seeds of them.
// Under vitest's own loader a seed costs several times as much.
import { execFile } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { build } from 'esbuild'

const path = (name) => fileURLToPath(new URL(`../../${name}`, import.meta.url))

/** Each of these modules has one of its name in stand-ins/. */
const STAND_INS = new Map(
  [
    'protocols/base/hash',
    'protocols/base/platform',
    'protocols/light/pad',
    'protocols/proof/key-part',
    'src/jobs/file',
    'src/threads/pool',
  ].map((name) => [path(`${name}.js`), path(`test/simulation/stand-ins/${basename(name)}.ts`)]),
)

/** Rings of degree 256, and proofs of two rows. They are not secure, but take the same steps, and refuse a changed byte. */
const SMALL = [
  [
    'protocols/scheme/parameters.ts',
    "resolveParameters('bfv-8192')",
    "Object.freeze({ ...resolveParameters('bfv-8192'), degree: 256 })",
  ],
  ['protocols/scheme/parameters.ts', '[8192, 214],', '[8192, 214], [256, 214],'],
  ['protocols/proof/shape.ts', 'CHALLENGE_BITS = 140', 'CHALLENGE_BITS = 18'],
]

function edited(text, [file, from, to]) {
  if (text.split(from).length !== 2)
    throw new Error(`${file} must have this once, or the edit must change: ${from}`)
  return text.replace(from, () => to)
}

/** Each of `edits` is a file, a text in it, and what replaces that. */
export async function bundle(outfile, edits = []) {
  const all = [...SMALL, ...edits]
  const setup = ({ onResolve, onLoad }) => {
    onResolve({ filter: /^\..*\.js$/ }, ({ path: name, resolveDir, importer }) => {
      const standIn = STAND_INS.get(join(resolveDir, name))
      return standIn && standIn !== importer ? { path: standIn } : undefined
    })
    onLoad({ filter: /\.ts$/ }, (file) => {
      const own = all.filter(([name]) => path(name) === file.path)
      return { contents: own.reduce(edited, readFileSync(file.path, 'utf8')), loader: 'ts' }
    })
  }
  await build({
    entryPoints: [path('test/simulation/main.ts')],
    outfile,
    bundle: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    banner: { js: "const require = process.getBuiltinModule('module').createRequire(import.meta.url);" },
    plugins: [{ name: 'simulation', setup }],
    logLevel: 'silent',
  })
}

/** Gives the `failures` of these seeds, and the `totals` of what happened in them. */
export async function runSeeds(story, { first, count, edits, mostFailures = 20 }) {
  const directory = mkdtempSync(join(tmpdir(), 'mhe-test-'))
  try {
    const program = join(directory, 'simulation.mjs')
    await bundle(program, edits)
    const args = [
      '--min-semi-space-size=32',
      '--single-threaded-gc',
      program,
      story,
      first,
      count,
      mostFailures,
    ]
    return JSON.parse((await promisify(execFile)(process.execPath, args)).stdout)
  } finally {
    rmSync(directory, { recursive: true })
  }
}
