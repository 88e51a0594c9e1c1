package piv

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"coffer/internal/secret"
)

const (
	factoryPIN = "123456"
	factoryPUK = "12345678"
)

// errLastTry stops a PIN that was typed while the card had more tries than now.
var errLastTry = errors.New("last try")

func lengthProblem(name string, code []byte) string {
	if len(code) >= 6 && len(code) <= 8 {
		return ""
	}
	return fmt.Sprintf("a %s has 6 to 8 characters, so that was not sent to the card", name)
}

// withPIN runs work on the card straight after entering the PIN.
func withPIN[T any](ctx context.Context, s *Signer, serial uint32, work func(c card, pin []byte) (T, error)) (T, error) {
	var nothing T
	entry := pinEntry{signer: s, serial: serial}
	defer entry.wipe()
	for {
		pin, err := entry.next(ctx)
		if err != nil {
			return nothing, err
		}
		// The work may outlive a cancelled call, so it has a copy to itself.
		own, mayBlock, right := bytes.Clone(pin), entry.mayBlock, make(chan struct{}, 1)
		value, err := withCard(ctx, serial, func(c card) (T, error) {
			defer clear(own)
			if err := enter(c, own, mayBlock); err != nil {
				return nothing, err
			}
			right <- struct{}{}
			if err := ctx.Err(); err != nil {
				return nothing, err
			}
			return work(c, own)
		})
		var wrong wrongCode
		switch {
		case len(right) > 0:
			s.remember(serial, pin)
			return value, err
		case errors.As(err, &wrong):
			if err := entry.refused(pin, wrong.tries); err != nil {
				return nothing, err
			}
		case errors.Is(err, errLastTry):
			clear(pin)
			s.Forget()
		default:
			clear(pin)
			return nothing, err
		}
	}
}

func enter(c card, pin []byte, mayBlock bool) error {
	tries, err := c.tries()
	if err != nil {
		return err
	}
	if tries == 0 || tries == 1 && !mayBlock {
		return errLastTry
	}
	return c.verifyPIN(pin)
}

// remember takes pin and wipes it.
func (s *Signer) remember(serial uint32, pin []byte) {
	s.Forget()
	s.pin, s.pinSerial = secret.From(pin), serial
}

// pinEntry is one round of getting a card's PIN right.
type pinEntry struct {
	signer   *Signer
	serial   uint32
	problem  string
	wrong    [][]byte
	mayBlock bool // the user has agreed to spend the last try
}

func (e *pinEntry) wipe() {
	for _, pin := range e.wrong {
		clear(pin)
	}
}

// next gives a PIN that is fit to send. The caller wipes it.
func (e *pinEntry) next(ctx context.Context) ([]byte, error) {
	s := e.signer
	if s.pin != nil && s.pinSerial == e.serial {
		return bytes.Clone(s.pin.Bytes()), nil
	}
	if s.refusal != nil {
		return nil, s.refusal
	}
	tries, err := withCard(ctx, e.serial, card.tries)
	switch {
	case err != nil:
		return nil, err
	case tries == 0:
		return nil, blocked(e.serial)
	case s.config.PIN != nil:
		return e.given(tries)
	case s.config.Dialog == nil:
		return nil, absent(nil, "YubiKey %d needs its PIN, and there is no terminal to ask on", e.serial).
			Hint(`set COFFER_PIN_FILE, or run "coffer unlock --for 15m" in a terminal first`)
	case tries == 1 && !e.mayBlock:
		if err := e.confirmLastTry(ctx); err != nil {
			return nil, err
		}
	}
	for {
		pin, err := s.config.Dialog.Secret(ctx, Question{Problem: e.problem, Label: "PIN", Text: fmt.Sprintf("PIN for YubiKey %d (%s)", e.serial, triesLeft(tries))})
		if err != nil {
			return nil, err
		}
		if e.problem = lengthProblem("PIN", pin); slices.ContainsFunc(e.wrong, func(w []byte) bool { return bytes.Equal(w, pin) }) {
			e.problem = "that is the same wrong PIN, so it was not sent again"
		}
		if e.problem == "" {
			return pin, nil
		}
		clear(pin)
	}
}

func (e *pinEntry) given(tries int) ([]byte, error) {
	if tries == 1 {
		return nil, failed(nil, "YubiKey %d has 1 try left, which a script may not spend", e.serial).
			Hint("no PIN was sent; unlock once in a terminal without COFFER_PIN_FILE, and type it")
	}
	pin, err := e.signer.config.PIN()
	if err != nil {
		return nil, err
	}
	problem := lengthProblem("PIN", pin)
	// An editor's stray space would cost a try, but a PIN may really hold one.
	if len(bytes.TrimSpace(pin)) != len(pin) {
		problem = "the PIN starts or ends with white space, so it was not sent to the card"
	}
	if problem != "" {
		clear(pin)
		return nil, failed(nil, "%s", problem).Hint("check COFFER_PIN_FILE; no try was used")
	}
	return pin, nil
}

func (e *pinEntry) confirmLastTry(ctx context.Context) error {
	choice, err := e.signer.config.Dialog.Choose(ctx, Question{
		Problem: e.problem,
		Text:    fmt.Sprintf("YubiKey %d has 1 try left.\nOne more wrong PIN blocks it until you enter its PUK.", e.serial),
		Options: []string{"Stop here", "Use the last try"},
	})
	if err != nil {
		return err
	}
	if e.mayBlock, e.problem = choice == 1, ""; !e.mayBlock {
		return failed(nil, "stopped with 1 try left on YubiKey %d", e.serial).Hint("come back with the right PIN, or unlock with another key")
	}
	return nil
}

// refused notes a wrong PIN, and fails if there is no point in asking again.
func (e *pinEntry) refused(pin []byte, tries int) error {
	e.signer.Forget()
	e.wrong, e.problem = append(e.wrong, pin), "wrong PIN"
	if tries == 0 {
		return blocked(e.serial)
	}
	if e.signer.config.PIN != nil {
		e.signer.refusal = failed(nil, "wrong PIN for YubiKey %d: %s", e.serial, triesLeft(tries)).
			Hint("correct COFFER_PIN_FILE before running this again")
	}
	return e.signer.refusal
}

// replaceFactoryPIN offers to change the PIN if the one just used is the
// factory's, and the PUK with it, since the PUK can set any PIN.
func (s *Signer) replaceFactoryPIN(ctx context.Context, serial uint32) error {
	if s.pin == nil || string(s.pin.Bytes()) != factoryPIN {
		return nil
	}
	choice := 2
	if s.config.Dialog != nil && !s.config.Defaults {
		var err error
		if choice, err = s.config.Dialog.Choose(ctx, Question{
			Text:    "This YubiKey has the factory PIN, so whoever finds it can use it.\nIts PUK, which resets the PIN, may be the factory's too.",
			Options: []string{"Change the PIN and the PUK", "Change only the PIN", "Keep the factory PIN"},
		}); err != nil {
			return err
		}
	}
	if choice == 2 {
		s.tell(`YubiKey %d has the factory PIN; change it with "ykman piv access change-pin"`, serial)
		return nil
	}
	pin, err := s.changeCode(ctx, serial, "PIN", factoryPIN, card.changePIN)
	if err != nil {
		return err
	}
	s.remember(serial, pin)
	if choice == 1 {
		return nil
	}
	s.tell("the PUK is what unblocks a forgotten PIN; keep it apart from the YubiKey")
	puk, err := s.changeCode(ctx, serial, "PUK", factoryPUK, card.changePUK)
	clear(puk)
	if errors.As(err, &wrongCode{}) {
		s.tell("the PUK was not the factory's, so it stays as it was")
		return nil
	}
	return err
}

func (s *Signer) changeCode(ctx context.Context, serial uint32, name, factory string, change func(card, []byte, []byte) error) ([]byte, error) {
	code, err := s.askNewCode(ctx, name, factory)
	if err != nil {
		return nil, err
	}
	own := bytes.Clone(code)
	if _, err := withCard(ctx, serial, func(c card) (struct{}, error) {
		defer clear(own)
		return struct{}{}, change(c, []byte(factory), own)
	}); err != nil {
		clear(code)
		return nil, err
	}
	s.tell("the %s is changed", name)
	return code, nil
}

func (s *Signer) askNewCode(ctx context.Context, name, factory string) ([]byte, error) {
	for problem := ""; ; {
		code, err := s.config.Dialog.Secret(ctx, Question{Problem: problem, Label: name, Text: "New " + name + " (6 to 8 characters)"})
		if err != nil {
			return nil, err
		}
		if problem = lengthProblem(name, code); string(code) == factory {
			problem = "that is the factory " + name
		}
		if problem == "" {
			again, err := s.config.Dialog.Secret(ctx, Question{Label: name, Text: "New " + name + " again"})
			same := bytes.Equal(code, again)
			if clear(again); err != nil {
				clear(code)
				return nil, err
			}
			if same {
				return code, nil
			}
			problem = "the two were not the same"
		}
		clear(code)
	}
}
