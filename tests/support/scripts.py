"""Run a script as a user would, in a folder that takes the files it saves."""

import contextlib
import io
import runpy

import matplotlib.pyplot as plt


def output_of(script, folder):
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
        runpy.run_path(script, run_name="__main__")
    plt.close("all")
    return printed.getvalue()
