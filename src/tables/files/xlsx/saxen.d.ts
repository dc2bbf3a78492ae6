// The part of saxen that is used here. The package has no types of its own.
declare module 'saxen' {
  export function decode(text: string): string
  export class Parser {
    on(event: 'openTag', handler: (tag: string, attributes: () => Record<string, string>) => void): void
    on(event: 'warn', handler: (error: Error) => void): void
    on(event: 'text' | 'closeTag' | 'cdata', handler: (text: string) => void): void
    parse(xml: string): void
  }
}
