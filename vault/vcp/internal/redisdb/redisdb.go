// Package redisdb connects to the Redis server that an operator names.
package redisdb

import (
	"context"
	"net/url"
	"time"

	"github.com/gomodule/redigo/redis"

	"coffer/internal/fail"
)

const timeout = 5 * time.Second

// Server is where Redis is. It holds no connection: each use dials, so a
// server that went away and came back needs no repair.
type Server struct{ url, host string }

// Parse reads a redis:// or rediss:// URL. Its error leaves the URL out, which
// may hold a password.
func Parse(address string) (Server, error) {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "redis" && u.Scheme != "rediss" || u.Hostname() == "" {
		return Server{}, fail.New(fail.ErrUsage, "the Redis address is not a URL").
			Hint("write it as redis://HOST:PORT/DB, or with rediss:// for TLS")
	}
	return Server{address, u.Host}, nil
}

// Use runs commands on a fresh connection.
func (s Server) Use(ctx context.Context, commands func(redis.Conn) error) error {
	conn, err := redis.DialURLContext(ctx, s.url, redis.DialConnectTimeout(timeout), redis.DialTLSHandshakeTimeout(timeout),
		redis.DialReadTimeout(timeout), redis.DialWriteTimeout(timeout))
	if err != nil {
		return s.Unavailable(err)
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	return commands(conn)
}

// Unavailable words a command's failure, and passes nil through.
func (s Server) Unavailable(err error) error {
	if err == nil {
		return nil
	}
	return fail.New(nil, "cannot use Redis at %s: %w", s.host, err)
}
