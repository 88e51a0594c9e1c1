package cardrig

import (
	"bufio"
	"encoding/binary"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"coffer/internal/rig"
)

const (
	readerCount    = 2
	socketVariable = "PCSCLITE_CSOCK_NAME"
	answerToReset  = "\x3b\xfd\x13\x00\x00\x81\x31\xfe\x15\x80\x73\xc0\x21\xc0\x57\x59\x75\x62\x69\x4b\x65\x79\x40"
)

// Readers is a pcscd of the test's own, with two readers.
type Readers struct {
	t     testing.TB
	dir   string
	cards [readerCount]*Card
	wires [readerCount]net.Conn

	mu      sync.Mutex
	log     strings.Builder
	stopped bool
}

// Start runs pcscd with empty readers until the test ends.
func Start(t testing.TB) *Readers {
	t.Helper()
	pcscd := rig.Need(t, "pcscd", "pcscd")
	if _, err := os.Stat(driver); err != nil {
		rig.Missing(t, `vpcd is missing: run "make test", or "apt-get install vsmartcard-vpcd"`)
	}
	dir := rig.ShortDir(t)
	cmd, err := namespaceCommand(pcscd, dir)
	check(t, err)
	lifeline, output := must(cmd.StdinPipe()), must(cmd.StdoutPipe())
	if err := cmd.Start(); err != nil {
		rig.Missing(t, "the virtual card needs user namespaces: "+err.Error())
	}
	t.Cleanup(func() {
		_ = lifeline.Close()
		_ = cmd.Wait()
	})
	r := &Readers{t: t, dir: dir}
	go r.follow(output)
	r.await("daemon ready")
	return r
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (r *Readers) follow(output io.Reader) {
	for lines := bufio.NewScanner(output); lines.Scan(); {
		r.mu.Lock()
		r.log.WriteString(lines.Text() + "\n")
		r.mu.Unlock()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stopped = true
}

// await waits for a line in the log of pcscd, and forgets the log up to there.
func (r *Readers) await(line string) {
	r.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		r.mu.Lock()
		log, stopped := r.log.String(), r.stopped
		_, rest, found := strings.Cut(log, line)
		if found {
			r.log.Reset()
			r.log.WriteString(rest)
		}
		r.mu.Unlock()
		if found {
			return
		}
		if stopped || time.Now().After(deadline) {
			r.t.Fatalf("pcscd never said %q:\n%s", line, log)
		}
	}
}

func (r *Readers) socket() string { return filepath.Join(r.dir, "pcscd.comm") }

// Env is the NAME=VALUE that leads a child process to these readers.
func (r *Readers) Env() string { return socketVariable + "=" + r.socket() }

// Use leads this process to these readers, until the test ends.
func (r *Readers) Use() { UseSocket(r.t, r.socket()) }

// UseSocket makes this process look for pcscd at path, until the test ends.
// libpcsclite reads its variable once, so that names a link which moves.
func UseSocket(t testing.TB, path string) {
	t.Helper()
	link := filepath.Join(os.TempDir(), "cardrig-"+strconv.Itoa(os.Getpid()))
	t.Setenv(socketVariable, link)
	_ = os.Remove(link)
	check(t, os.Symlink(path, link))
	t.Cleanup(func() { _ = os.Remove(link) })
}

// Insert puts the card in the first empty reader.
func (r *Readers) Insert(card *Card) {
	r.t.Helper()
	reader := slices.Index(r.cards[:], nil)
	if reader < 0 {
		r.t.Fatal("every reader holds a card")
	}
	wire, err := net.Dial("unix", relayPath(r.dir, reader))
	check(r.t, err)
	r.cards[reader], r.wires[reader] = card, wire
	card.reset()
	go card.serve(wire)
	r.await("Card ATR:")
}

// Yank pulls the card out and does not wait, so it suits Card.OnTouch. Call
// Remove before the next Insert.
func (r *Readers) Yank(card *Card) { _ = r.wires[slices.Index(r.cards[:], card)].Close() }

// Remove pulls the card out, and waits until pcscd knows.
func (r *Readers) Remove(card *Card) {
	r.t.Helper()
	r.Yank(card)
	r.cards[slices.Index(r.cards[:], card)] = nil
	r.await("Card Removed From")
}

// serve speaks vpcd's protocol: a 16-bit length, then an APDU or one byte that
// switches the power or asks for the answer to reset.
func (c *Card) serve(wire net.Conn) {
	defer func() { _ = wire.Close() }()
	for {
		var size uint16
		if binary.Read(wire, binary.BigEndian, &size) != nil {
			return
		}
		message := make([]byte, size)
		if _, err := io.ReadFull(wire, message); err != nil {
			return
		}
		answer := []byte(answerToReset)
		if size != 1 {
			answer = c.transmit(message)
		} else if message[0] != 4 {
			c.reset()
			continue
		}
		if _, err := wire.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(answer))), answer...)); err != nil {
			return
		}
	}
}
