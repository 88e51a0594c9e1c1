// Package kit is what Coffer's screens are made of: a UI that stacks screens
// and dialogs, widgets, and tasks that run off the UI loop. It knows nothing of
// vaults.
//
// A screen draws itself and lists its bindings. That one list feeds the key
// handler, the footer, the help, the command palette and the key reference.
//
// Everything runs on the UI loop except the work function of [UI.Do], [Run]
// and [Load]. Work must not touch a screen; it returns a value, and the done
// function applies it.
//
// Strings handed to the kit are drawn as they are, so that they can carry a
// [Style]. Pass stored text through text.Escape first. [TextView], [Editor],
// [Input], [Highlight], titles of dialogs, notices and errors escape for you.
package kit
