import { expect, test } from 'vitest'
import { byQuestion } from '../../src/nodes/audit-questions.js'

const JOB = 'a'.repeat(64)
const TITLE = 'the stats job "pay" (aaaaaaaaaaaa)'
const entry = (type, summary, details = {}, sessionId = 'one') => ({
  sessionId,
  time: 1,
  type,
  summary,
  details,
})
const outcome = (word, detail = '', sessionId = undefined) =>
  entry('job', `${word} ${TITLE}. ${detail}`.trim(), { job: JOB, name: 'pay', outcome: word }, sessionId)
const round = (name) => [
  entry('job', 'agreed to decrypt a round of the job "pay" over the inputs of a, b', {
    job: JOB,
    name: 'pay',
    round: name,
    inputs: name,
    recomputed: 'true',
  }),
  entry('approval', 'helped with DEC', { signature: `DEC(purpose=aaaaaaaaaaaa.${name}.c)` }),
]
const summaries = (...ledger) => byQuestion(ledger).map(({ summary }) => summary)

test('a question is one entry, and what belongs to none stays apart', () => {
  const others = [
    entry('warning', 'a key is made again'),
    entry('approval', 'helped with a bare DEC', { signature: 'DEC(purpose=bbbbbbbbbbbb.x.c)' }),
  ]
  const steps = [
    outcome('holds for approval'),
    outcome('accepted', 'It reads "t".'),
    ...round('x'),
    ...round('y'),
  ]
  const [question, ...rest] = byQuestion([...steps.slice(0, 3), ...others, ...steps.slice(3)])
  expect(question).toMatchObject({
    summary: `accepted ${TITLE}. It reads "t". It agreed to decrypt 2 rounds over the inputs of a, b.`,
    details: { job: JOB, outcome: 'accepted', decryptions: '2' },
    steps: [{ summary: `was asked to approve ${TITLE}.` }, ...steps.slice(1)],
  })
  expect(rest).toEqual(others)
})

test('a job that nobody answered is not said to wait', () => {
  expect(summaries(outcome('holds for approval'), outcome('holds for approval'))).toEqual([
    `was asked to approve ${TITLE}. No answer is recorded.`,
  ])
})

test('every try counts, and a refusal does not hide an earlier input', () => {
  const withdrawal = entry('job', 'withdrew its input', { job: JOB, name: 'pay' })
  expect(
    summaries(outcome('accepted'), outcome('refused', 'No.'), outcome('refused', 'No.'), withdrawal),
  ).toEqual([
    `accepted ${TITLE}. Then it refused ${TITLE}. No. That happened in 2 tries. Then it withdrew its input.`,
  ])
})

test('a job that was given with --job has an entry too, and sessions stay apart', () => {
  expect(summaries(...round('x'), outcome('refused', '', 'two'))).toEqual([
    'took part in the job "pay" (aaaaaaaaaaaa). It agreed to decrypt it over the inputs of a, b.',
    `refused ${TITLE}.`,
  ])
})
