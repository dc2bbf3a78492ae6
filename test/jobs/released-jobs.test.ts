// Release 0.2 gave the values in released-jobs.json. Nodes of that release work with ours only while these hold.
// Only the JSON and CSV of merged survival curves differ from its own, whose intervals ignored what merging hides.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { loadSession } from '../../src/index.js'
import { parseJob } from '../../src/jobs/file.js'
import { playScript } from '../../src/jobs/rounds/play.js'
import { fingerprint, JOB_FILES, writeTables } from './released-jobs-support.mjs'

const directory = mkdtempSync(join(tmpdir(), 'mhe-released-'))
afterAll(() => rmSync(directory, { recursive: true }))
const paths = writeTables(directory)
const session = await loadSession('test/fixtures/v0.2/session.json')
const released = JSON.parse(readFileSync(new URL('released-jobs.json', import.meta.url), 'utf8'))

test.each(JOB_FILES)('%s keeps its id, its rounds and inputs, its JSON and its CSV', async (name, source) => {
  expect(await fingerprint({ parseJob, playScript }, session, source, paths)).toBe(released[name])
})
