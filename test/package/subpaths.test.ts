import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'

test('each name of the main entry is in just one subpath, as the same object', () => {
  const subpaths = Object.keys(JSON.parse(readFileSync('package.json', 'utf8')).exports)
    .map((path) => path.slice(2))
    .filter((name) => !['', 'testing', 'package.json'].includes(name))
  const program = `
    const main = await import('mhe-executor')
    const parts = await Promise.all(${JSON.stringify(subpaths)}.map((name) => import('mhe-executor/' + name)))
    const same = parts.flatMap((part) => Object.keys(part).filter((name) => part[name] === main[name]))
    console.log(JSON.stringify([Object.keys(main), same.sort()]))`
  const [all, same] = JSON.parse(execFileSync(process.execPath, ['--input-type=module', '-e', program]))
  expect(all).toContain('Executor')
  expect(same).toEqual(all)
})
