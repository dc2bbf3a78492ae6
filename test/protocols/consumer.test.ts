// A strict TypeScript project that depends on the built package: the examples, and tests of the types.
import { execFile } from 'node:child_process'
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { afterAll, beforeAll, expect, test } from 'vitest'

const root = fileURLToPath(new URL('../..', import.meta.url))
const project = mkdtempSync(join(tmpdir(), 'mhe-consumer-'))
const examples = readdirSync(join(root, 'examples')).filter((name) => name.endsWith('.ts'))
const node = (...args) => promisify(execFile)(process.execPath, args, { cwd: project, timeout: 100_000 })
let complaints = 'The compiler did not run.'

beforeAll(async () => {
  mkdirSync(join(project, 'node_modules'))
  symlinkSync(root, join(project, 'node_modules/mhe-executor'))
  for (const name of ['node-seal', '@types'])
    symlinkSync(join(root, 'node_modules', name), join(project, 'node_modules', name))
  for (const name of examples) cpSync(join(root, 'examples', name), join(project, name))
  cpSync(join(root, 'test/protocols/typing.fixture.ts'), join(project, 'typing.ts'))
  for (const name of ['ckg.ts', 'dec.ts', 'pcks.ts']) {
    const source = readFileSync(join(root, 'protocols', name), 'utf8')
    writeFileSync(join(project, name), source.replace(/from '\..*'/g, "from 'mhe-executor'"))
  }
  const compilerOptions = {
    strict: true,
    noUncheckedIndexedAccess: true,
    module: 'NodeNext',
    target: 'ES2023',
    types: ['node'],
  }
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }')
  writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions, include: ['*.ts'] }))
  const compiled = node(join(root, 'node_modules/typescript/bin/tsc'), '--pretty', 'false')
  complaints = await compiled.then(
    () => '',
    (error) => error.stdout || error.message,
  )
})

afterAll(() => rmSync(project, { recursive: true }))

test('the examples, the type tests, and CKG, DEC and PCKS on the public interface all compile', () => {
  expect(complaints).toBe('')
})

test.each(examples)('examples/%s runs, and prints what its comments say', async (name) => {
  const { stdout } = await node(name.replace(/ts$/, 'js'))
  const promised = readFileSync(join(project, name), 'utf8').matchAll(/console\.log\(.*\) \/\/ (.*)/g)
  for (const [, text] of promised) expect(stdout).toContain(text)
})
