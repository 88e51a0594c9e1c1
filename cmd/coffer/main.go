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
	"runtime/debug"

	"coffer/internal/fail"
	"coffer/internal/interrupt"
	"coffer/internal/paging"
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
	paging.CollectLate()
	a := newApp()
	err := a.execute(interrupt.Context(), args)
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
