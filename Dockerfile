FROM python:3.11-slim

COPY . /opt/rcc-dask
RUN pip install --no-cache-dir --constraint /opt/rcc-dask/envs/requirements.txt /opt/rcc-dask

# Kernels are compiled for the processor at hand, into a folder that any user can write to.
ENV HOME=/tmp
# Snakemake needs a name for the user, and the one that --user gives has none.
ENV USER=rcc-dask
WORKDIR /data
ENTRYPOINT ["rcc-dask"]
