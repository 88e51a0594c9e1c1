package holder

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"strconv"
	"time"

	"coffer/internal/secret"
)

const ready = "ready"

// Serve is the background process. It takes its orders from input, reports on
// output and closes it, and returns with the ticket wiped when the time is up,
// ctx ends, Stop is called or its socket is taken away.
func Serve(ctx context.Context, input io.Reader, output io.WriteCloser) error {
	room := secret.New(maxTicket)
	defer room.Destroy()
	s, err := listen(input, room)
	report := ready
	if err != nil {
		report = err.Error()
	}
	_, unheard := io.WriteString(output, report)
	_ = output.Close()
	if err != nil {
		return err
	}
	defer s.close()
	for unheard == nil && ctx.Err() == nil && !s.expired() && s.inPlace() {
		// Waking each second notices a lost socket, and a machine back from sleep.
		_ = s.listener.SetDeadline(time.Now().Add(min(time.Second, time.Until(s.steadyExpiry))))
		conn, err := s.listener.AcceptUnix()
		if errors.Is(err, os.ErrDeadlineExceeded) {
			continue
		}
		if err != nil {
			return err
		}
		if s.answer(conn) == askStop {
			break
		}
	}
	return nil
}

type server struct {
	listener *net.UnixListener
	path     string
	file     os.FileInfo
	ticket   []byte
	// The wall clock can be set back, and the monotonic one stops while the
	// machine sleeps, so the first to pass ends the wait.
	expiry, steadyExpiry time.Time
}

func listen(input io.Reader, room *secret.Buffer) (*server, error) {
	if !room.Locked() {
		return nil, errors.New(`the system would not lock memory for the key; raise "ulimit -l"`)
	}
	path, err := readPath(input)
	if err != nil {
		return nil, err
	}
	s := &server{path: path}
	if s.expiry, s.ticket, err = receive(input, room.Bytes()); err != nil {
		return nil, err
	}
	s.steadyExpiry = time.Now().Add(time.Until(s.expiry))
	// Renaming into place replaces a dead process's socket, or a rival's, in one step.
	fresh := path + "." + strconv.Itoa(os.Getpid())
	_ = os.Remove(fresh)
	if s.listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: fresh}); err != nil {
		return nil, err
	}
	s.file, err = os.Lstat(fresh)
	if err = errors.Join(err, os.Chmod(fresh, 0o600), os.Rename(fresh, path)); err != nil {
		return nil, errors.Join(err, s.listener.Close())
	}
	return s, nil
}

// readPath takes a byte at a time, since a buffer would also take in the ticket.
func readPath(input io.Reader) (string, error) {
	var path []byte
	for next := make([]byte, 1); ; path = append(path, next[0]) {
		if _, err := io.ReadFull(input, next); err != nil || next[0] == 0 {
			return string(path), err
		}
	}
}

func (s *server) expired() bool {
	now := time.Now()
	return !now.Before(s.expiry) || !now.Before(s.steadyExpiry)
}

func (s *server) inPlace() bool {
	file, err := os.Lstat(s.path)
	return err == nil && os.SameFile(file, s.file)
}

func (s *server) close() {
	clear(s.ticket)
	if s.inPlace() {
		_ = os.Remove(s.path)
	}
	_ = s.listener.Close()
}

// answer serves one request, and tells which it was.
func (s *server) answer(conn *net.UnixConn) byte {
	defer func() { _ = conn.Close() }()
	_ = conn.SetDeadline(time.Now().Add(patience / 2))
	request := make([]byte, 1)
	if !ownedBy(conn, os.Getuid()) {
		return 0
	}
	if _, err := conn.Read(request); err != nil || s.expired() {
		return 0
	}
	var ticket []byte
	switch request[0] {
	case askTicket:
		ticket = s.ticket
	case askStop:
		s.close() // first, so that the vault is locked by the time "lock" returns
	}
	_ = send(conn, s.expiry, ticket)
	return request[0]
}
