// The page's calls to its server, and the secret that goes with them.
import { useEffect, useState } from 'preact/hooks'
import type { Download, MemberApi, OperatorApi } from '../api.js'

const SECRET = 'secret'
const ANSWER_MS = 130_000

type Api = Omit<OperatorApi, keyof MemberApi> &
  MemberApi & { enter(request: { token: string }): string; link(request: object): null }
type Request<Name extends keyof Api> = Parameters<Api[Name]>[0]
/** A download comes as its address. */
export type Reply<Name extends keyof Api> =
  ReturnType<Api[Name]> extends Download ? string : ReturnType<Api[Name]>

export const hasSecret = (): boolean => sessionStorage.getItem(SECRET) !== null

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error))

export async function call<Name extends keyof Api>(name: Name, request: Request<Name>): Promise<Reply<Name>> {
  const response = await fetch(`/api/${name}`, {
    method: 'POST',
    headers: {
      authorization: `Bearer ${sessionStorage.getItem(SECRET)}`,
      'content-type': 'application/json',
    },
    body: JSON.stringify(request),
    signal: AbortSignal.timeout(ANSWER_MS),
  }).catch(() => {
    throw new Error(
      'The console does not answer. Check that "mhe console" is running, and any SSH tunnel to it.',
    )
  })
  const reply = await response.json()
  if (response.ok) return reply
  if (response.status === 401 && name !== 'enter') {
    sessionStorage.removeItem(SECRET)
    // Another program may have the port by now. A page of its own could leave a service worker, and catch the next link.
    dispatchEvent(new Event('hashchange'))
  }
  throw new Error(reply.message)
}

export async function enter(token: string): Promise<void> {
  sessionStorage.setItem(SECRET, await call('enter', { token }))
}

export interface Polled<T> {
  /** The last that came, also after an error. */
  readonly value?: T | undefined
  readonly error?: string | undefined
  refresh(): void
}

/** Calls now, when the request changes, and `everyMs` after each answer while the tab is in view. */
export function usePoll<Name extends keyof Api>(
  name: Name,
  request: Request<Name>,
  everyMs?: number,
  delayMs = 0,
): Polled<Reply<Name>> {
  const [state, setState] = useState<Omit<Polled<Reply<Name>>, 'refresh'>>({})
  const [turn, setTurn] = useState(0)
  useEffect(() => {
    let isCurrent = true
    const look = async (isFirst: boolean): Promise<void> => {
      if (isFirst || !document.hidden) {
        const change = await call(name, request).then(
          (value) => ({ value, error: undefined }),
          (error: unknown) => ({ error: messageOf(error) }),
        )
        if (!isCurrent) return
        setState((last) => ({ ...last, ...change }))
      }
      if (everyMs) timer = setTimeout(look, everyMs, false)
    }
    let timer: ReturnType<typeof setTimeout> | number = setTimeout(look, delayMs, true)
    return () => {
      isCurrent = false
      clearTimeout(timer)
    }
  }, [name, JSON.stringify(request), everyMs, turn])
  return { ...state, refresh: () => setTurn((last) => last + 1) }
}

export interface Action {
  readonly isBusy: boolean
  readonly error: string
  run(work: () => Promise<unknown>): void
}

/** What a button starts, one at a time. */
export function useAction(): Action {
  const [state, setState] = useState({ isBusy: false, error: '' })
  return {
    ...state,
    run(work) {
      if (state.isBusy) return
      setState({ isBusy: true, error: '' })
      work().then(
        () => setState({ isBusy: false, error: '' }),
        (error: unknown) => setState({ isBusy: false, error: messageOf(error) }),
      )
    },
  }
}
