// Package holder keeps a vault unlocked for a while. A background process holds
// the vault's ticket in locked memory and gives it, over a Unix socket, to
// processes of the same user, until its time is up or it is told to stop.
//
// A request is one byte. The answer is the expiry, in nanoseconds since 1970 as
// eight big-endian bytes, then the ticket if that was asked for.
package holder

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os/exec"
	"time"

	"coffer/internal/fail"
)

const (
	askTicket = 't'
	askStop   = 's'

	maxTicket = 16 << 10
	// patience bounds the wait for a peer that has been suspended.
	patience = 5 * time.Second
)

// errNone says that no process holds the vault.
var errNone = errors.New("the vault is not being held unlocked")

// Holder is the place of one vault's background process.
type Holder struct{ socket string }

// Start runs cmd, which must call Serve, in place of any earlier process. It
// returns once the ticket can be fetched. The ticket goes through a pipe.
func (h Holder) Start(ctx context.Context, cmd *exec.Cmd, ticket []byte, expiry time.Time) error {
	if err := h.prepare(cmd); err != nil {
		return err
	}
	if _, err := h.Stop(ctx); err != nil {
		return err
	}
	input, err := cmd.StdinPipe()
	if err != nil {
		return err
	}
	output, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("cannot start the background process: %w", err)
	}
	// A failure to send shows up as the process's own complaint.
	_, _ = io.WriteString(input, h.socket+"\x00")
	_ = send(input, expiry, ticket)
	_ = input.Close()
	if report, _ := io.ReadAll(output); string(report) != ready {
		_ = cmd.Wait()
		return fail.New(nil, "the background process did not start: %s", report).Hint("the vault stays locked")
	}
	go func() { _ = cmd.Wait() }()
	return nil
}

// Ticket fetches the ticket, which the caller wipes.
func (h Holder) Ticket(ctx context.Context) ([]byte, error) {
	return h.ask(ctx, askTicket)
}

// Stop has the process wipe the ticket and end, and reports whether there was one.
func (h Holder) Stop(ctx context.Context) (bool, error) {
	_, err := h.ask(ctx, askStop)
	if errors.Is(err, errNone) {
		return false, nil
	}
	return err == nil, err
}

func (h Holder) ask(ctx context.Context, request byte) ([]byte, error) {
	conn, err := h.dial(ctx)
	if err != nil {
		return nil, err
	}
	defer func() { _ = conn.Close() }()
	_ = conn.SetDeadline(time.Now().Add(patience))
	_, _ = conn.Write([]byte{request})
	_, ticket, err := receive(conn, make([]byte, maxTicket))
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		return nil, fail.New(nil, "the process that holds the vault unlocked does not answer").
			Hint(`it may be suspended; end the process "coffer hold"`)
	}
	if err != nil { // it expired just now
		return nil, errNone
	}
	return ticket, nil
}

func send(w io.Writer, expiry time.Time, ticket []byte) error {
	if err := binary.Write(w, binary.BigEndian, expiry.UnixNano()); err != nil || len(ticket) == 0 {
		return err
	}
	_, err := w.Write(ticket)
	return err
}

// receive reads the ticket straight into room, so that no other copy is made.
func receive(r io.Reader, room []byte) (time.Time, []byte, error) {
	var nanoseconds int64
	if err := binary.Read(r, binary.BigEndian, &nanoseconds); err != nil {
		return time.Time{}, nil, err
	}
	size, err := io.ReadFull(r, room)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return time.Unix(0, nanoseconds), room[:size], nil
	}
	if clear(room); err == nil {
		err = errors.New("the ticket is too large")
	}
	return time.Time{}, nil, err
}
