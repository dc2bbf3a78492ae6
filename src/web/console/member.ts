// The console on a member's home: `mhe status`, `approve`, `budget` and `audit`, and the results in the home.
import { join } from 'node:path'
import PQueue from 'p-queue'
import { z } from 'zod'
import { inTurn, scoped } from '../../../executor/common/waiting.js'
import { MheError } from '../../../protocols/base/errors.js'
import { shortId } from '../../../protocols/session/signature.js'
import { digest } from '../../jobs/messages/fields.js'
import { readLedger } from '../../nodes/audit.js'
import { byQuestion } from '../../nodes/audit-questions.js'
import { sendMail } from '../../nodes/mailbox.js'
import { type MemberClient, memberClient } from '../../nodes/member-requests.js'
import type { Unlocked } from '../../nodes/node.js'
import { overviewOf } from '../../nodes/operator/overview.js'
import type { MemberApi, Routes } from './api.js'
import { CARDS } from './cards.js'
import { consentOf } from './consent.js'
import { latest, viewOf } from './jobs.js'
import { readResult, resultLister } from './results.js'
import { route } from './server.js'

const PICK_UP_MS = 4000
const ANSWER_MS = 15_000
const AUDIT_LINES = 50

const anything = z.unknown()
const withoutPolicy = (error: unknown): null | Promise<never> =>
  MheError.from(error).code === 'NOT_FOUND' ? null : Promise.reject(error)

/** `reports` is where the participant writes those, if not beside its results. */
export function memberRoutes(unlocked: Unlocked, reports?: string): Routes<MemberApi> {
  const { home, session } = unlocked
  const directories = [join(home.directory, 'results'), ...(reports ? [reports] : [])]
  const audits = new PQueue({ concurrency: 1 })
  const absent = new MheError(
    'UNAVAILABLE',
    'The participant does not answer. Check that "mhe participant" runs on this home, in this session.',
  )
  // By mail only: a node that the console started for a request would hold the store, and keep the real one from starting.
  const node = (parent: AbortSignal): MemberClient =>
    memberClient((name, body) =>
      scoped([parent], ({ signal, deadline }) => {
        deadline(ANSWER_MS, () => absent)
        return sendMail(unlocked, name, body, signal, { afterMs: PICK_UP_MS, error: absent })
      }),
    )

  return {
    hello: async () => ({ role: 'member', node: home.card.id, session: shortId(session.id) }),
    status: route(anything, async (_, signal) => {
      const now = await node(signal).status()
      return { ...overviewOf(now, session), jobs: latest(now.jobs.map(viewOf)) }
    }),
    waiting: route(anything, (_, signal) =>
      node(signal)
        .waiting()
        .then((jobs) => jobs.map(consentOf), withoutPolicy),
    ),
    budgets: route(anything, (_, signal) => node(signal).budgets()),
    policy: route(anything, (_, signal) => node(signal).policy().catch(withoutPolicy)),
    decide: route(z.object({ id: digest, isApproved: z.boolean() }), async ({ id, isApproved }, signal) => {
      await node(signal).decide(id, isApproved)
      return null
    }),
    audit: route(
      z.object({ page: z.int().min(0), onlyQuestions: z.boolean() }),
      async ({ page, onlyQuestions }, signal) => {
        const entries = byQuestion(await inTurn(audits, signal, () => readLedger(home, session.id)))
          .filter((entry) => !onlyQuestions || 'steps' in entry || entry.type === 'warning')
          .reverse()
        return {
          lines: entries.slice(page * AUDIT_LINES, (page + 1) * AUDIT_LINES),
          pages: Math.ceil(entries.length / AUDIT_LINES),
        }
      },
    ),
    results: resultLister(directories, join(home.directory, CARDS)),
    file: route(
      z.object({ of: z.string(), ending: z.string(), isInline: z.boolean() }),
      async ({ of, ending, isInline }) => {
        const name = `${of}.${ending}`
        return { name, body: await readResult(directories, name), isInline: isInline && ending === 'html' }
      },
    ),
  }
}
