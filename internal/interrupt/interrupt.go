// Package interrupt turns the signals that end a program into a context. Only
// a main package may import it: it starts catching them as it is initialised,
// so that the runtime's threads for that start while other packages load.
package interrupt

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

var armed = make(chan context.Context, 1)

func init() { go func() { armed <- arm() }() }

// Context waits until the signals are caught. The first one cancels it, and a
// second ends the process at once. Call it once.
func Context() context.Context { return <-armed }

func arm() context.Context {
	endings := []os.Signal{syscall.SIGTERM}
	// Catching an ignored signal would undo nohup, or a script's "&".
	if !signal.Ignored(os.Interrupt) {
		endings = append(endings, os.Interrupt)
	}
	if !signal.Ignored(syscall.SIGHUP) {
		endings = append(endings, syscall.SIGHUP)
		// A closed terminal sends two, and the second must not cut short the sealing of a draft.
		signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), endings...)
	context.AfterFunc(ctx, stop)
	return ctx
}
