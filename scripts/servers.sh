#!/usr/bin/env bash
# Throwaway PostgreSQL and MariaDB servers on loopback, from Debian's packages.
#
#   eval "$(scripts/servers.sh start [postgres|mariadb])"    starts one or both, and sets the tests' variables
#   scripts/servers.sh stop "$ONTOREL_SERVERS"                stops them at once and deletes their data
set -euo pipefail
# shellcheck source=scripts/tools.sh
. "$(dirname "$0")/tools.sh"

password=throwaway

free_port() {
    python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'
}

# Neither server runs as root.
unprivileged() {
    if [ "$(id -u)" -eq 0 ]; then setpriv --reuid nobody --regid nogroup --clear-groups "$@"; else "$@"; fi
}

make_certificates() {
    local new=(openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30)
    unprivileged "${new[@]}" -subj /CN=throwaway-ca -keyout ca.key -out ca.crt
    unprivileged "${new[@]}" -subj /CN=localhost -keyout server.key -out server.crt -CA ca.crt -CAkey ca.key \
        -addext subjectAltName=DNS:localhost -addext basicConstraints=critical,CA:FALSE
}

start_postgres() {
    local bin port
    bin=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -1) port=$(free_port)
    echo "$password" >password
    unprivileged "$bin/initdb" -D postgres -U postgres --pwfile password -A scram-sha-256 -E UTF8 --locale C.UTF-8 -N
    unprivileged "$bin/pg_ctl" -D "$PWD/postgres" -l postgres.log -w start -o "-h 127.0.0.1 -p $port -k $PWD -F \
        -c ssl=on -c ssl_cert_file=$PWD/server.crt -c ssl_key_file=$PWD/server.key"
    echo "export ONTOREL_POSTGRES=postgres://postgres:$password@127.0.0.1:$port" >>variables
}

start_mariadb() {
    local port common=(--no-defaults "--datadir=$PWD/mariadb" --innodb-log-file-size=16M)
    port=$(free_port)
    unprivileged mariadb-install-db "${common[@]}" --auth-root-authentication-method=normal --skip-test-db
    unprivileged setsid -f /usr/sbin/mariadbd "${common[@]}" --bind-address=127.0.0.1 "--port=$port" \
        "--socket=$PWD/mariadb.sock" "--pid-file=$PWD/mariadb.pid" "--ssl-cert=$PWD/server.crt" \
        "--ssl-key=$PWD/server.key" --character-set-server=utf8mb4 --innodb-flush-log-at-trx-commit=0 --skip-name-resolve
    for _ in $(seq 300); do
        mariadb --no-defaults -S mariadb.sock -u root -e "ALTER USER root@'127.0.0.1' IDENTIFIED BY '$password',
            root@localhost IDENTIFIED BY '$password'" && break
        sleep 0.1
    done
    MYSQL_PWD=$password mariadb --no-defaults -S mariadb.sock -u root -e 'DO 1'
    echo "export ONTOREL_MYSQL=mysql://root:$password@127.0.0.1:$port" >>variables
}

stop() {
    local file pid
    [ -f "$1/variables" ] || { echo "$1 was not made by this script" >&2 && exit 2; }
    for file in "$1/postgres/postmaster.pid" "$1/mariadb.pid"; do
        [ -f "$file" ] || continue
        pid=$(head -1 "$file")
        # The id may have passed to another process since.
        grep -qsF "$1" "/proc/$pid/cmdline" || continue
        case $file in *postmaster.pid) kill -QUIT "$pid" ;; *) kill -KILL "$pid" ;; esac
        while grep -qsF "$1" "/proc/$pid/cmdline"; do sleep 0.05; done
    done
    rm -rf "$1"
}

case ${1:-} in
start)
    need_debian postgresql mariadb-server openssl python3
    folder=$(mktemp -d /tmp/ontorel-servers.XXXXXX)
    [ "$(id -u)" -ne 0 ] || chown nobody "$folder"
    cd "$folder"
    echo "export ONTOREL_SERVERS=$folder" >variables
    trap '[ $? -eq 0 ] || { cat "$folder"/*.log >&2; stop "$folder"; }' EXIT
    (
        make_certificates
        [ "${2:-}" = mariadb ] || start_postgres
        [ "${2:-}" = postgres ] || start_mariadb
    ) >start.log 2>&1 </dev/null
    cat variables
    ;;
stop) stop "${2:?name the folder}" ;;
*) sed -n '2,5s/^# \?//p' "$0" >&2 && exit 2 ;;
esac
