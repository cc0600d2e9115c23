package server

import (
	"errors"
	"net"
	"net/http"
	"sync"
)

// bufferSize is that of net/http's write buffer.
const bufferSize = 4096

// serveJoined serves plain HTTP with one system call for the reply to a batch.
// net/http would send its first bufferful apart, and wake the client twice.
func serveJoined(server *http.Server, listener *net.TCPListener) error {
	server.ConnState = func(conn net.Conn, state http.ConnState) {
		if state == http.StateIdle {
			_ = conn.(*joiningConn).flush() // the next read fails too
		}
	}
	return server.Serve(joiningListener{listener})
}

type joiningListener struct{ *net.TCPListener }

func (l joiningListener) Accept() (net.Conn, error) {
	conn, err := l.AcceptTCP()
	if err != nil {
		return nil, err
	}
	return &joiningConn{Conn: conn}, nil
}

// A joiningConn holds a full buffer back until the next write, or the reply's end.
type joiningConn struct {
	net.Conn
	mutex sync.Mutex // Close may come from another goroutine
	held  []byte
}

func (c *joiningConn) Write(p []byte) (int, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	switch {
	case len(c.held) > 0:
		n, err := c.send(p)
		return max(int(n)-bufferSize, 0), err
	case len(p) == bufferSize:
		c.held = append(c.held, p...)
		return len(p), nil
	}
	return c.Conn.Write(p)
}

func (c *joiningConn) send(rest []byte) (int64, error) {
	buffers := net.Buffers{c.held, rest}
	c.held = c.held[:0]
	return buffers.WriteTo(c.Conn)
}

// flush has nothing to do during a write, and must not wait for a stuck one.
func (c *joiningConn) flush() (err error) {
	if c.mutex.TryLock() {
		defer c.mutex.Unlock()
		if len(c.held) > 0 {
			_, err = c.send(nil)
		}
	}
	return err
}

func (c *joiningConn) Close() error { return errors.Join(c.flush(), c.Conn.Close()) }

// CloseWrite lets net/http deliver a refusal before it drops an unread body.
func (c *joiningConn) CloseWrite() error {
	return errors.Join(c.flush(), c.Conn.(*net.TCPConn).CloseWrite())
}
