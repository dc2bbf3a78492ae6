// A strict TypeScript project that depends on the built package.
import { execFile } from 'node:child_process'
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { afterAll } from 'vitest'

/** The examples of a checkout, by file name. */
export const examplesIn = (root) =>
  Object.fromEntries(
    readdirSync(join(root, 'examples'))
      .filter((name) => name.endsWith('.ts'))
      .map((name) => [name, readFileSync(join(root, 'examples', name), 'utf8')]),
  )

export async function consumerProject(sources) {
  const project = mkdtempSync(join(tmpdir(), 'mhe-consumer-'))
  afterAll(() => rmSync(project, { recursive: true }))
  const node = (...args) => promisify(execFile)(process.execPath, args, { cwd: project, timeout: 100_000 })
  mkdirSync(join(project, 'node_modules'))
  symlinkSync(resolve('.'), join(project, 'node_modules/mhe-executor'))
  for (const name of ['node-seal', '@types'])
    symlinkSync(resolve('node_modules', name), join(project, 'node_modules', name))
  for (const [name, text] of Object.entries(sources)) writeFileSync(join(project, name), text)
  const compilerOptions = {
    strict: true,
    noUncheckedIndexedAccess: true,
    module: 'NodeNext',
    target: 'ES2023',
    types: ['node'],
  }
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }')
  writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions, include: ['*.ts'] }))
  return {
    complaints: await node(resolve('node_modules/typescript/bin/tsc'), '--pretty', 'false').then(
      () => '',
      (error) => error.stdout || error.message,
    ),
    /** What a program prints, and what the comments after its `console.log` lines promise. */
    run: async (name) => ({
      printed: (await node(name.replace(/ts$/, 'js'))).stdout,
      promised: [...sources[name].matchAll(/console\.log\(.*\) \/\/ (.*)/g)].map(([, text]) => text),
    }),
  }
}
