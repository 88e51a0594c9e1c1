// Package fail builds the errors that people read: what happened on the first
// line, then what is safe and what to do. Each belongs to a class, and the
// class decides the exit code.
package fail

import (
	"errors"
	"fmt"
	"strings"
)

// The classes. An error of none of them exits 1.
var (
	ErrUnlock  = errors.New("could not unlock")
	ErrDamaged = errors.New("damaged or tampered with")
	ErrRefused = errors.New("refused")
	ErrUsage   = errors.New("wrong usage")
)

// ErrRevision is ErrDamaged for one revision of one record, with the rest sound.
var ErrRevision = fmt.Errorf("a revision is %w", ErrDamaged)

// ErrPassword marks a wrong password for a keystore, which can be asked for again.
var ErrPassword = errors.New("wrong password")

// Error is a message with a class and the next steps.
type Error struct {
	class, cause error
	hints        []string
}

// New formats an error as fmt.Errorf does. errors.Is finds class in it, which
// may be any sentinel or nil, although its text is not shown.
func New(class error, format string, args ...any) *Error {
	return &Error{class: class, cause: fmt.Errorf(format, args...)}
}

// Hint adds a line that says what is safe or what to do next.
func (e *Error) Hint(format string, args ...any) *Error {
	e.hints = append(e.hints, fmt.Sprintf(format, args...))
	return e
}

func (e *Error) Error() string {
	return strings.Join(append([]string{e.cause.Error()}, e.hints...), "\n  ")
}

// Unwrap gives the cause and the class.
func (e *Error) Unwrap() []error {
	if e.class == nil {
		return []error{e.cause}
	}
	return []error{e.cause, e.class}
}

// FirstLine says what happened, without the hints.
func FirstLine(err error) string {
	line, _, _ := strings.Cut(err.Error(), "\n")
	return line
}

// ExitCode is the process's exit status for err. An error with an ExitStatus
// method chooses its own.
func ExitCode(err error) int {
	var own interface{ ExitStatus() int }
	switch {
	case err == nil:
		return 0
	case errors.As(err, &own):
		return own.ExitStatus()
	case errors.Is(err, ErrUsage):
		return 64
	case errors.Is(err, ErrDamaged):
		return 3
	case errors.Is(err, ErrUnlock):
		return 2
	case errors.Is(err, ErrRefused):
		return 4
	}
	return 1
}
