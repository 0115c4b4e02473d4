# Sourced by the other scripts.

# Sets the two variables that scikit-sparse's build reads.
find_suitesparse() {
    local prefix include
    [ -f "${SUITESPARSE_INCLUDE_DIR:-}/cholmod.h" ] && return 0
    for prefix in "${CONDA_PREFIX:-}" "$(brew --prefix suite-sparse 2>/dev/null || true)" /usr /usr/local; do
        for include in "$prefix/include/suitesparse" "$prefix/include"; do
            if [ -n "$prefix" ] && [ -f "$include/cholmod.h" ]; then
                export SUITESPARSE_INCLUDE_DIR=$include SUITESPARSE_LIBRARY_DIR=$prefix/lib
                [ "$prefix" = /usr ] || export LDFLAGS="${LDFLAGS:-} -Wl,-rpath,$prefix/lib"
                return 0
            fi
        done
    done
    return 1
}
