package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strconv"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/bfl/bfl/datasets"
)

// emptyEchoVariable makes this program the rival of single queries, at its address.
const emptyEchoVariable = "BENCH_EMPTY_ECHO"

func serveEmptyEcho() error {
	e := echo.New()
	e.GET("/v1/filters/:name/query", func(c echo.Context) error { return c.NoContent(http.StatusOK) })
	return http.ListenAndServe(os.Getenv(emptyEchoVariable), e)
}

// A process is a server that the benchmark started, and stops.
type process struct {
	*exec.Cmd
	address string
}

func startProcess(command func(address, port string) (*exec.Cmd, error)) (*process, error) {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	p := &process{address: free.Addr().String()}
	p.Cmd, err = command(p.address, strconv.Itoa(free.Addr().(*net.TCPAddr).Port))
	if err := errors.Join(err, free.Close()); err != nil {
		return nil, err
	}
	if err := p.Start(); err != nil {
		return nil, err
	}
	for range 500 {
		if connection, err := net.Dial("tcp", p.address); err == nil {
			return p, connection.Close()
		}
		time.Sleep(10 * time.Millisecond)
	}
	p.stop()
	return nil, fmt.Errorf("%s does not listen", p.Path)
}

func (p *process) stop() { _, _ = p.Process.Kill(), p.Wait() }

func (p *process) memory() string {
	return fmt.Sprintf("%d MiB (%d)", memoryOf(p.Process.Pid, "VmRSS")>>20, memoryOf(p.Process.Pid, "RssAnon")>>20)
}

func redisCommand(name string, keys [][]byte) []byte {
	command := fmt.Appendf(nil, "*%d\r\n$%d\r\n%s\r\n$1\r\ns\r\n", 2+len(keys), len(name), name)
	for _, key := range keys {
		command = fmt.Appendf(command, "$%d\r\n%s\r\n", len(key), key)
	}
	return command
}

func fillRedis(address string, keys [][]byte) error {
	connection, err := net.Dial("tcp", address)
	if err != nil {
		return err
	}
	_, err = connection.Write(redisCommand("SADD", keys))
	return errors.Join(err, readRedis(bufio.NewReader(connection)), connection.Close())
}

func postOf(contentType string, body []byte) []byte {
	return fmt.Appendf(nil, "POST /v1/filters/served/query HTTP/1.1\r\nHost: bench\r\nContent-Type: %s\r\nContent-Length: %d\r\n\r\n%s", contentType, len(body), body)
}

func measureHTTP(ctx context.Context, e *env) (string, error) {
	const batchSize, rounds, dataset = 1000, 9, "phishing-urls"
	rows, _, err := e.load(ctx, dataset, datasets.Options{})
	if err != nil {
		return "", err
	}
	if _, err := e.command(ctx, "", "train", e.path(dataset), "--seed", "0", "-o", "served.bfl"); err != nil {
		return "", err
	}
	var servers []*process
	for _, command := range []func(address, port string) (*exec.Cmd, error){
		func(address, _ string) (*exec.Cmd, error) {
			return e.bfl(ctx, "serve", "served.bfl", "--listen", address)
		},
		func(address, _ string) (*exec.Cmd, error) {
			self, err := os.Executable()
			cmd := exec.CommandContext(ctx, self)
			cmd.Env = append(os.Environ(), emptyEchoVariable+"="+address)
			return cmd, err
		},
		func(_, port string) (*exec.Cmd, error) {
			return exec.CommandContext(ctx, "redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", e.scratch), nil
		},
	} {
		server, err := startProcess(command)
		if err != nil {
			return "", err
		}
		defer server.stop()
		servers = append(servers, server)
	}
	ours, empty, redis := servers[0], servers[1], servers[2]
	if err := fillRedis(redis.address, keysOf(rows)); err != nil {
		return "", err
	}
	var singles, asJSON, asLines, asRedis [][]byte
	for _, key := range rows.Keys {
		singles = append(singles, fmt.Appendf(nil, "GET /v1/filters/served/query?key=%s HTTP/1.1\r\nHost: bench\r\n\r\n", url.QueryEscape(string(key))))
	}
	for batch := range slices.Chunk(rows.Keys[:len(rows.Keys)/batchSize*batchSize], batchSize) {
		var body struct {
			Keys []string `json:"keys"`
		}
		for _, key := range batch {
			body.Keys = append(body.Keys, string(key))
		}
		text, err := json.Marshal(body)
		if err != nil {
			return "", err
		}
		asJSON, asLines = append(asJSON, postOf("application/json", text)), append(asLines, postOf("text/plain", bytes.Join(batch, []byte("\n"))))
		asRedis = append(asRedis, redisCommand("SMISMEMBER", batch))
	}
	entrants := []struct {
		name        string
		server      *process
		keys, rival int
		workload
	}{
		{"Empty echo handler", empty, 1, 0, workload{requests: singles, read: readHTTP}},
		{"bfl, one key", ours, 1, 0, workload{requests: singles, read: readHTTP}},
		{"Redis `SMISMEMBER`, 1,000 keys", redis, batchSize, 2, workload{requests: asRedis, read: readRedis}},
		{"bfl, 1,000 keys as JSON", ours, batchSize, 2, workload{requests: asJSON, read: readHTTP}},
		{"bfl, 1,000 keys as lines", ours, batchSize, 2, workload{requests: asLines, read: readHTTP}},
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // one thread is enough for the client
	for range rounds {
		for i := range entrants {
			entrants[i].address = entrants[i].server.address
			if err := errors.Join(entrants[i].round(), ctx.Err()); err != nil {
				return "", err
			}
		}
	}
	t := newTable("Server", "Keys a second", "Against its rival", "p50", "p99", "Resident memory (of it private)")
	for i := range entrants {
		w := &entrants[i]
		t.row(w.name, fmt.Sprintf("%.0f", w.rate()*float64(w.keys)), fmt.Sprintf("%.2f×", w.rate()/entrants[w.rival].rate()), w.percentile(50), w.percentile(99), w.server.memory())
	}
	return t.String(), nil
}
