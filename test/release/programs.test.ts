// What was written against the last release compiles and runs on this build.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { consumerProject, examplesIn } from '../support/consumer.js'

const read = (path) => readFileSync(`.release/0.1/${path}`, 'utf8')
const blocks = ['README.md', 'docs/library.md'].flatMap((page) => [
  ...read(page).matchAll(/^```ts\n(.*?)^```/gms),
])
const ownProtocol = /^```ts\n(import .*?)^```/ms.exec(read('docs/protocols.md'))
const programs = {
  ...examplesIn('.release/0.1'),
  ...Object.fromEntries([...blocks, ownProtocol].map(([, code], i) => [`manual-${i}.ts`, code])),
}
const project = await consumerProject({ ...programs, 'typing.ts': read('test/protocols/typing.fixture.ts') })

test("the release's examples, the code in its manual and its type tests compile", () => {
  expect(project.complaints).toBe('')
})

test.each(Object.keys(programs))('%s runs, and prints what its comments say', async (name) => {
  const { printed, promised } = await project.run(name)
  for (const text of promised) expect(printed).toContain(text)
})
