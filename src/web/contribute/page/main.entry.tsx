// Starts the worker, gives it the invitation, and shows the steps or why there are none.
import { render } from 'preact'
import { Link, messageOf } from './link.js'
import { Page } from './page.js'
import { Problem } from './parts.js'
import { TOO_OLD } from './too-old.js'

const textOf = (id: string): string => document.getElementById(id)?.textContent ?? ''

function connect(): Link {
  try {
    return new Link(JSON.parse(textOf('worker')))
  } catch {
    throw new Error(TOO_OLD)
  }
}

async function start(main: HTMLElement): Promise<void> {
  const title = <h1>Contribute your figures</h1>
  main.replaceChildren()
  render(
    <>
      {title}
      <p role="status">Opening the invitation…</p>
    </>,
    main,
  )
  try {
    const link = connect()
    const about = await link.call('open', textOf('invitation'))
    document.title = `Contribute to ${about.job}`
    render(<Page link={link} about={about} />, main)
  } catch (error) {
    render(
      <>
        {title}
        <Problem title="This page cannot be used" message={messageOf(error)} />
      </>,
      main,
    )
  }
}

void start(document.querySelector('main') ?? document.body)
