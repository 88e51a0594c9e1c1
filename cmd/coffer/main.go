// Coffer is a terminal vault for the prompts and memories of AI systems.
//
// This package is flags, prompts and output. Each group of commands has a
// file, which registers them.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"coffer/internal/fail"
	"coffer/internal/secret"
	"coffer/internal/text"
)

// version is set by the Makefile.
var version = ""

func main() { os.Exit(run(os.Args[1:])) }

func run(args []string) int {
	if err := secret.Harden(); err != nil {
		fmt.Fprintln(os.Stderr, "coffer: warning: cannot keep debuggers and core files away from this process:", err)
	}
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
	// The first signal winds the command up. A second one ends it at once.
	context.AfterFunc(ctx, stop)

	a := newApp()
	err := a.execute(ctx, args)
	if flushErr := a.close(); err == nil && flushErr != nil {
		err = fmt.Errorf("cannot write the output: %w", flushErr)
	}
	switch {
	case err == nil:
	case errors.Is(err, context.Canceled):
		fmt.Fprintln(a.stderr, "coffer: interrupted")
	case err.Error() != "":
		fmt.Fprintln(a.stderr, "coffer:", text.EscapeLines(err.Error()))
	}
	return fail.ExitCode(err)
}

func versionString() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "(devel)" && info.Main.Version != "" {
		return info.Main.Version
	}
	return "0.1.0-dev"
}
