// Acts on the address: #token=… enters, #report/… and #trial fetch a report, and anything else names a view.
import { render, type VNode } from 'preact'
import { useState } from 'preact/hooks'
import { keptTrial } from './answers.js'
import { MemberConsole, OperatorConsole } from './app.js'
import { call, enter, hasSecret, messageOf, type Reply, useAction } from './client.js'
import { Problem } from './parts.js'

function Locked({ reason }: { reason: string }): VNode {
  const action = useAction()
  const [isPrinted, setPrinted] = useState(false)
  return (
    <main>
      <h1>mhe console</h1>
      <section>
        <h2>{reason}</h2>
        <p>
          A link opens the console in one tab, once, within 15 minutes. A new link appears in the terminal
          where "mhe console" runs, and nowhere else.
        </p>
        <button
          type="button"
          class="primary"
          onClick={() => action.run(() => call('link', {}).then(() => setPrinted(true)))}
        >
          Print a new link there
        </button>
        <div role="status">
          {isPrinted && <p class="note">The link is in that terminal now. Open it here.</p>}
        </div>
        <Problem text={action.error} />
      </section>
    </main>
  )
}

const Notice = ({ text, problem }: { text: string; problem?: string }): VNode => (
  <main>
    <h1>mhe console</h1>
    <section>
      <h2>{text}</h2>
      <Problem text={problem} />
    </section>
  </main>
)

const show = (view: VNode): void => render(view, document.body)
let hello: Reply<'hello'> | undefined

async function follow(): Promise<void> {
  const [, token] = /^#token=(.*)/.exec(location.hash) ?? []
  history.replaceState(null, '', token === undefined ? `/${location.hash}` : '/')
  let reason = 'This tab needs a new link.'
  if (token !== undefined) {
    hello = undefined
    await enter(token).catch((error: unknown) => {
      reason = messageOf(error)
    })
  }
  if (!hasSecret()) return show(<Locked reason={reason} />)
  const [place = '', of = ''] = location.hash.slice(1).split('/')
  if (place === 'report') {
    show(<Notice text="Making the report…" />)
    const address = await call('file', { of: decodeURIComponent(of), ending: 'html', isInline: true })
    return location.replace(address + location.hash)
  }
  if (place === 'trial') {
    show(<Notice text="Trying it on made-up rows…" />)
    return location.replace((await call('trial', keptTrial())) + location.hash)
  }
  hello ??= await call('hello', {})
  const Console = hello.role === 'operator' ? OperatorConsole : MemberConsole
  show(<Console hello={hello} place={place} />)
}

function start(): void {
  follow().catch((error: unknown) =>
    show(<Notice text="This cannot be shown. Reload to try again." problem={messageOf(error)} />),
  )
}

addEventListener('hashchange', start)
start()
