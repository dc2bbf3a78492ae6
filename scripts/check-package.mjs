// Installs the package outside the checkout, from its tarball and from git, and uses it as the manual says.
// It needs the npm registry. The git install takes the last commit.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import {
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'

const root = fileURLToPath(new URL('..', import.meta.url))
const scratch = mkdtempSync(join(tmpdir(), 'mhe-package-'))
const { devDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
const tools = ['typescript', '@types/node'].map((name) => `${name}@${devDependencies[name]}`)

function run(cwd, command, ...args) {
  console.error(`$ ${[command, ...args].join(' ')}`)
  return execFileSync(command, args, {
    cwd,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: 600_000,
  })
}

function project(name, ...install) {
  const folder = join(scratch, name)
  mkdirSync(folder)
  writeFileSync(join(folder, 'package.json'), '{ "type": "module", "private": true }')
  run(folder, 'npm', 'install', ...install)
  return folder
}

/** The pages whose TypeScript blocks are whole programs. */
const pages = ['README.md', 'docs/library.md', 'docs/evaluator.md', 'docs/depth.md', 'docs/rounds.md']

function useIn(folder, ...nodes) {
  const programs = pages.flatMap((page) =>
    [...readFileSync(join(root, page), 'utf8').matchAll(/^```ts\n(.*?)^```/gms)].map(([, code]) => code),
  )
  for (const [i, code] of programs.entries()) writeFileSync(join(folder, `program-${i}.ts`), code)
  const compilerOptions = {
    strict: true,
    module: 'nodenext',
    target: 'es2022',
    types: ['node'],
    outDir: 'out',
  }
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }))
  run(folder, 'npx', 'tsc', '--pretty', 'false')
  for (const node of nodes) {
    const printed = programs.map((_, i) => run(folder, node, `out/program-${i}.js`))
    assert.equal(printed[0], '2,4,6\n')
    JSON.parse(run(folder, node, 'node_modules/.bin/mhe', 'demo', '--json'))
  }
}

try {
  run(root, 'npm', 'pack', '--pack-destination', scratch)
  const tarball = join(scratch, readdirSync(scratch)[0])
  const files = run(scratch, 'tar', '-tzf', tarball).trim().split('\n')
  assert.deepEqual(
    files.filter((file) => /\/(test|bench|assembly)\/|\.test\.|(?<!\.d)\.ts$/.test(file)),
    [],
  )

  const node24Folder = project('node-24', '--ignore-scripts', `node-${process.platform}-${process.arch}@24`)
  const node24 = join(node24Folder, `node_modules/node-${process.platform}-${process.arch}/bin/node`)
  assert.match(run(scratch, node24, '--version'), /^v24\./)

  useIn(project('tarball', '--ignore-scripts', tarball, 'node-seal@6', ...tools), process.execPath, node24)
  run(root, process.execPath, 'scripts/follow-manual.mjs', join(scratch, 'tarball/node_modules/.bin'))
  useIn(project('git', `git+${pathToFileURL(root)}`, 'node-seal@6', ...tools), process.execPath, node24)

  const seal7 = project('node-seal-7', '--ignore-scripts', tarball, 'node-seal@7')
  copyFileSync(join(root, 'test/package/node-seal-7.mjs'), join(seal7, 'check.mjs'))
  run(seal7, node24, 'check.mjs')
  console.log('The package works from its tarball and from git.')
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
