// The compiled code that the command keeps beside its bundle.
import { execFileSync } from 'node:child_process'
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'

test('compiled code is kept after a success, and is not used once it or the bundle has changed', () => {
  const root = mkdtempSync(join(tmpdir(), 'mhe-test-'))
  onTestFinished(() => rmSync(root, { recursive: true }))
  for (const file of ['package.json', 'dist/src/cli/main.js', 'dist/src/cli/bundle.js'])
    cpSync(file, join(root, file))
  const folder = join(root, 'dist/bundle')
  const program = (word) =>
    `(function () { console.log('${word}'); process.exitCode = process.argv.length - 3 })`
  cpSync('dist/bundle/LICENSES.txt', join(folder, 'LICENSES.txt'))
  writeFileSync(join(folder, 'command.js'), program('one'))
  const run = (...words) =>
    String(execFileSync(process.execPath, [join(root, 'dist/src/cli/main.js'), ...words])).trim()
  const kept = () => readdirSync(folder).filter((name) => name.includes('.code'))

  expect(() => run('status', 'fails')).toThrow()
  expect(kept()).toEqual([])
  expect(run('status')).toBe('one')
  expect(kept()).toEqual(['command.js.status.code'])
  const path = join(folder, kept()[0])
  const { ino } = statSync(path)
  expect(run('status')).toBe('one')
  expect(statSync(path).ino).toBe(ino)

  // V8 would take both of these, since it checks only the source's length.
  writeFileSync(path, readFileSync(path, 'latin1').replace('one', 'owe'), 'latin1')
  expect(run('status')).toBe('one')
  writeFileSync(join(folder, 'command.js'), program('two'))
  expect(run('status')).toBe('two')

  expect(run('../../elsewhere')).toBe('two')
  expect(kept()).toEqual(['command.js.help.code', 'command.js.status.code'])
})
