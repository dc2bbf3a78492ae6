// What was written against each earlier release compiles and runs on this build.
import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { consumerProject, examplesIn } from '../support/consumer.js'

/** The pages of each manual whose programs stand alone, and its tests of types. */
const RELEASES = [
  { version: '0.1', pages: ['README', 'docs/library', 'docs/protocols'], typing: 'typing.fixture.ts' },
  {
    version: '0.2',
    pages: ['README', 'docs/library', 'docs/protocols', 'docs/evaluator', 'docs/jobs', 'docs/rounds'],
    typing: 'define/typing.fixture.ts',
  },
]

for (const { version, pages, typing } of RELEASES) {
  const root = `.release/${version}`
  const read = (path) => readFileSync(`${root}/${path}`, 'utf8')
  const blocks = pages
    .flatMap((page) => [...read(`${page}.md`).matchAll(/^```ts\n(import .*?)^```/gms)])
    .filter(([, code]) => code.includes("from 'mhe-executor'"))
  const programs = {
    ...examplesIn(root),
    ...Object.fromEntries(blocks.map(([, code], i) => [`manual-${i}.ts`, code])),
  }
  const project = await consumerProject({ ...programs, 'typing.ts': read(`test/protocols/${typing}`) })

  describe(`release ${version}`, () => {
    test('its examples, the code in its manual and its type tests compile', () => {
      expect(project.complaints).toBe('')
    })

    test.each(Object.keys(programs))('%s runs, and prints what its comments say', async (name) => {
      const { printed, promised } = await project.run(name)
      for (const text of promised) expect(printed).toContain(text)
    })
  })
}
