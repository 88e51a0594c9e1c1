// Package redisrig runs a real redis-server on loopback for a test.
package redisrig

import (
	"bufio"
	"io"
	"net"
	"os/exec"
	"strings"
	"testing"

	"github.com/gomodule/redigo/redis"

	"coffer/internal/rig"
)

// Server is a Redis that keeps nothing on disk.
type Server struct {
	URL string

	t       testing.TB
	process *exec.Cmd
}

// Start gives a running server, which stops when the test ends.
func Start(t testing.TB) *Server {
	t.Helper()
	s := &Server{t: t}
	t.Cleanup(s.Stop)
	// Another process can take the port between our look and the server's start.
	for range 5 {
		if s.start() {
			return s
		}
	}
	t.Fatal("redis-server did not start")
	return nil
}

func (s *Server) start() bool {
	program := rig.Need(s.t, "redis-server", "redis-server")
	free, err := net.Listen("tcp", "127.0.0.1:0")
	s.check(err)
	_, port, _ := net.SplitHostPort(free.Addr().String())
	s.check(free.Close())

	s.URL = "redis://127.0.0.1:" + port
	s.process = exec.Command(program, "--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", s.t.TempDir())
	log, err := s.process.StdoutPipe()
	s.check(err)
	s.check(s.process.Start())
	for lines := bufio.NewScanner(log); lines.Scan(); {
		if strings.Contains(lines.Text(), "Ready to accept connections") {
			go func() { _, _ = io.Copy(io.Discard, log) }()
			return true
		}
	}
	s.Stop()
	return false
}

// Stop kills the server.
func (s *Server) Stop() {
	if s.process != nil && s.process.Process != nil {
		_ = s.process.Process.Kill()
		_ = s.process.Wait()
	}
	s.process = nil
}

// Conn gives a connection of the test's own.
func (s *Server) Conn() redis.Conn {
	conn, err := redis.DialURL(s.URL)
	s.check(err)
	s.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (s *Server) check(err error) {
	if err != nil {
		s.t.Fatal(err)
	}
}
