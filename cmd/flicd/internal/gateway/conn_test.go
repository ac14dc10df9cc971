package gateway

import (
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"testing/synctest"
	"time"
)

func TestSlowClientIsKeptAndStalledOneDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server, client := net.Pipe()
		go func() {
			for range 10 {
				time.Sleep(stallTimeout * 3 / 4)
				_, _ = io.CopyN(io.Discard, client, 100)
			}
		}()
		began, conn := time.Now(), timeoutConn{server}
		if n, err := conn.Write(make([]byte, 900)); n != 900 || err != nil {
			t.Errorf("a slow client was cut off after %d bytes and %v: %v", n, time.Since(began), err)
		}
		began = time.Now()
		if n, err := conn.Write(make([]byte, 900)); n != 100 || !errors.Is(err, os.ErrDeadlineExceeded) || time.Since(began) > 2*stallTimeout {
			t.Errorf("a client that stopped reading took %d bytes in %v: %v", n, time.Since(began), err)
		}
	})
}
